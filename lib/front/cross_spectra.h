// SPDX-License-Identifier: GPL-3.0-or-later
// The sample-rate arithmetic of following receivers that have oscillators of their own.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox::front {

/// Turns (knots - 1) spacing samples back, in place, by a phase that is straight between knots.
void take_out_carrier(const double* cycles, size_t knots, size_t spacing, Sample* samples);

/// Each antenna's run is cut into `chunks`, and each chunk starts with `frames` of `bins` samples.
struct Tiling {
    size_t antennas, chunks, chunk, frames, bins;
};

/// Each chunk's mean spectrum under a Hann window, with antenna b scaled by gains[b]: `cross`
/// against the leader's, and its own `powers`. Both are (antennas, chunks, bins), with the lowest
/// frequency first. bins is even.
void cross_spectra(const Sample* runs, const float* gains, size_t leader, const Tiling& tiling,
                   Sample* cross, float* powers);

}  // namespace gr::prox::front
