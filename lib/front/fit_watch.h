// SPDX-License-Identifier: GPL-3.0-or-later
// Notices when a detector's results change their behaviour, as they do when its frames slip.
//
// A slip lowers the SNR where the channel changes between frames. Where the channel lasts, it turns
// successive channel estimates at random. Both are summed over blocks of frames, and each series of
// blocks goes through a two-sided cumulative-sum (CUSUM) test. It takes a few nanoseconds per
// frame.
#pragma once

#include <gnuradio/prox/types.h>

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::prox::front {

class FitWatch {
public:
    static constexpr int kBlockFrames = 32;

    /// Frames count from the first that was fed.
    struct Change {
        uint64_t noticed;  ///< How many frames it took to notice.
        uint64_t since;    ///< About where the change began.
    };

    /// Takes snr_db of (frames,) and channel of (frames, antennas), cut into calls in any way.
    std::vector<Change> feed(const float* snr_db, const Sample* channel, size_t frames,
                             size_t antennas);

private:
    /// Learns the mean and the spread of a series, and sums its departures from them.
    class Cusum {
    public:
        /// The number of values since a change began once it is sure of one, and otherwise 0.
        int add(double value, double least_deviation);

    private:
        double mean_ = 0, variance_ = 0, sums_[2] = {};
        int learnt_ = 0, lengths_[2] = {};
    };

    /// One pair of channel estimates in this many frames is compared, on so many antennas.
    static constexpr size_t kPairEvery = 4, kAntennas = 8;

    uint64_t frames_ = 0;
    double snr_db_ = 0, power_ = 0;
    std::complex<double> product_;
    Sample earlier_[kAntennas] = {};
    Cusum snr_test_, continuity_test_;
};

}  // namespace gr::prox::front
