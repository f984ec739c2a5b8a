// SPDX-License-Identifier: GPL-3.0-or-later
// One antenna's block on its own: its scale, DC offset, impulses and envelope.
#pragma once

#include "receivers/combine/frame_block.h"

namespace gr::prox::combine {

struct Levels {
    /// What 1 in the conditioned samples is in the input. It is 0 for a dead or constant antenna.
    double unit = 0;
    /// The noise power that the second and fourth moments give, in the input's units. It is right
    /// for Gaussian noise and a signal of constant envelope. Any other signal partly counts as
    /// noise.
    double noise = 0;
};

/// Copies an antenna's block of frames to `out`: within ±1, without DC, and with impulses blanked,
/// which would pass for a strong signal.
Levels condition(const Lanes* in, size_t length, Lanes* out);

}  // namespace gr::prox::combine
