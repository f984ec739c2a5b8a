// SPDX-License-Identifier: GPL-3.0-or-later
// Blind combining of antennas that are in step, for any waveform.
//
//   frame_block     cuts the stream into frames, and applies the weights
//   contrast        finds each frame's covariance where the signal is and where it is not
//   noise_floors    without a band, and
//   nulling         with one, decide what to whiten with
//   beams           takes the strongest whitened direction
//   steady_weights  keeps the output's gain and phase continuous
#pragma once

#include <array>
#include <vector>

#include "receivers/combine/noise_floors.h"
#include "receivers/combine/nulling.h"
#include "receivers/combine/steady_weights.h"
#include "receivers/combine/tally.h"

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

    size_t antennas() const { return current_.antennas(); }
    /// The latest output was weightsᴴ x.
    const Vector& weights() const { return weights_.latest(); }
    const Tally& tally() const { return tally_; }
    void forget() { floors_ = NoiseFloors(antennas()), nulling_ = {}; }

private:
    void advance(std::vector<Sample>& out);

    FrameBlock current_, following_;
    Contrast contrast_;
    std::array<Split, 3> splits_;  // of the previous, the current and the following block
    NoiseFloors floors_;
    Nulling nulling_;
    SteadyWeights weights_;
    Tally tally_;
};

}  // namespace gr::prox::combine
