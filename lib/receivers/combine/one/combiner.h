// SPDX-License-Identifier: GPL-3.0-or-later
// Blind combining of one signal of any waveform, on antennas that are in step.
//
//   frame_block     cuts the stream into frames, and applies the weights
//   spectra         transforms the frames
//   flanks          with a band, and
//   contrast        without one, find the covariances of the signal's bins and of the noise
//   nulling         with a band, and
//   noise_floors    without one, decide what to whiten with
//   beams           takes the strongest whitened direction
//   guard           falls back on the best antenna
//   steady_weights  keeps the output's gain and phase continuous
//   out_of_band     nulls the neighbours outside the band
#pragma once

#include <array>
#include <vector>

#include "receivers/combine/one/contrast.h"
#include "receivers/combine/one/flanks.h"
#include "receivers/combine/one/guard.h"
#include "receivers/combine/one/noise_floors.h"
#include "receivers/combine/one/nulling.h"
#include "receivers/combine/one/out_of_band.h"
#include "receivers/combine/one/steady_weights.h"

namespace gr::prox::combine {

class Combiner {
public:
    /// length, the samples in a frame, is a power of two from 32. Throws std::invalid_argument.
    Combiner(size_t antennas, size_t length, Band band);

    /// Takes (count, B) finite samples, and appends the output of every block but the last two
    /// that are begun. Each block looks at the one before it and the one after.
    void push(const Sample* rows, size_t count, std::vector<Sample>& out);
    /// Appends the rest. A stream may follow, and starts from the weights found so far.
    void flush(std::vector<Sample>& out);
    /// Drops what has been learnt of the noise.
    void forget();

    size_t antennas() const { return current_.antennas(); }
    /// The latest output was weightsᴴ x, within the band.
    const Vector& weights() const { return weights_.latest(); }
    const Tally& tally() const { return tally_; }

private:
    void advance(std::vector<Sample>& out);
    Context context() const;
    void combine(std::vector<Sample>& out);

    FrameBlock current_, following_;
    Spectra spectra_;
    Flanks flanks_;
    Contrast contrast_;
    std::array<Split, 3> splits_;  // of the previous, the current and the following block
    spatial::SignalTest test_;
    Nulling nulling_;
    NoiseFloors floors_;
    Guard guard_;
    SteadyWeights weights_;
    std::optional<OutOfBand> out_of_band_;
    Tally tally_;
};

}  // namespace gr::prox::combine
