// SPDX-License-Identifier: GPL-3.0-or-later
// The error for a combination of algorithm and modulation that does not exist.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox {

/// Throws std::invalid_argument, naming both, if config has this modulation.
void refuse_modulation(const Config& config, Modulation modulation);

}  // namespace gr::prox
