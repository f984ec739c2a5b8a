// SPDX-License-Identifier: GPL-3.0-or-later
// What the two kinds of nulling have in common.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox::null {

/// -20 dB, which inr_db reports where no interference can be measured.
constexpr float kSmallestInr = 0.01f;

/// Trial decodings use "refined", whatever the user's algorithm is.
inline Config plain_config(const Config& config) {
    return resolve({config.antennas, config.data_slots, config.modulation, Algorithm::refined});
}

}  // namespace gr::prox::null
