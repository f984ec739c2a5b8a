// SPDX-License-Identifier: GPL-3.0-or-later
// Nulls the neighbours outside the wanted band, at no cost within it.
//
// A second beam passes the wanted signal as the first one does, but nulls all that is outside the
// band. Their difference holds none of the signal. Its part outside the band is added to the
// output, which so has the first beam within the band and the second elsewhere, and a signal as
// unfiltered.
#pragma once

#include "math/fft.h"
#include "receivers/combine/one/beams.h"
#include "receivers/combine/one/frame_block.h"

namespace gr::prox::combine {

class OutOfBand {
public:
    OutOfBand(size_t antennas, size_t length, Band band);

    /// `out` is the block's output for `weights`, which are those at its frames' boundaries.
    void add(const Context& context, const Beams& beams, const std::vector<Vector>& weights,
             const FrameBlock& block, const FrameBlock& following, Sample* out);

private:
    /// Sets differences_, and returns whether any is worth having.
    bool find_differences(const Context& context, const Beams& beams,
                          const std::vector<Vector>& weights);

    Fft fft_;
    std::vector<float> response_;
    std::vector<Sample> last_frame_;  // of the difference; empty if the block before had none
    spatial::NoiseEstimator estimator_;
    Vector channel_;  // the latest that stood out
    std::vector<Vector> differences_;
};

}  // namespace gr::prox::combine
