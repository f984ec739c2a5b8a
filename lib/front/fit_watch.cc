// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/fit_watch.h"

#include <algorithm>
#include <cmath>

namespace gr::prox::front {
namespace {

// In standard deviations: the departure that is ignored in each block, and the sum that is sure.
// Steady Gaussian values raise an alarm about once in 50,000 blocks.
constexpr double kSlack = 1, kAlarm = 5;
constexpr int kFewestBlocks = 2, kMostBlocks = 64;
// Above this, an SNR estimate shows rounding, and not the frames.
constexpr float kHighestSnrDb = 40;

}  // namespace

int FitWatch::Cusum::add(double value, double least_deviation) {
    const double departure = value - mean_;
    if (learnt_ >= kFewestBlocks) {
        // A spread that was learnt from few values may be far too small.
        const double deviation = std::sqrt(variance_ * (1 + 4.0 / learnt_)) + least_deviation;
        for (int side = 0; side < 2; ++side) {
            const double step = (side ? departure : -departure) / deviation - kSlack;
            // What chance had gathered before a large step is no part of the change.
            if (step > 2 * sums_[side]) lengths_[side] = 0;
            sums_[side] = std::max(sums_[side] + step, 0.0);
            lengths_[side] = sums_[side] > 0 ? lengths_[side] + 1 : 0;
            if (sums_[side] > kAlarm) return lengths_[side];
        }
        // The start of a change must not be learnt as the norm.
        if (std::max(sums_[0], sums_[1]) > kAlarm / 2) return 0;
    }
    learnt_ = std::min(learnt_ + 1, kMostBlocks);
    mean_ += departure / learnt_;
    variance_ += (departure * (value - mean_) - variance_) / learnt_;
    return 0;
}

std::vector<FitWatch::Change> FitWatch::feed(const float* snr_db, const Sample* channel,
                                             size_t frames, size_t antennas) {
    std::vector<Change> changes;
    const size_t used = std::min(antennas, kAntennas), stride = used ? antennas / used : 0;
    for (size_t frame = 0; frame < frames; ++frame, channel += antennas) {
        snr_db_ += std::min(snr_db[frame], kHighestSnrDb);
        if (frames_ % kPairEvery == 0) {
            for (size_t b = 0; b < used; ++b) earlier_[b] = channel[b * stride];
        } else if (frames_ % kPairEvery == 1) {
            double real = 0, imag = 0, power = 0;
            for (size_t b = 0; b < used; ++b) {
                const double re = channel[b * stride].real(), im = channel[b * stride].imag();
                const double old_re = earlier_[b].real(), old_im = earlier_[b].imag();
                real += re * old_re + im * old_im;
                imag += im * old_re - re * old_im;
                power += (re * re + im * im) + (old_re * old_re + old_im * old_im);
            }
            product_ += std::complex<double>(real, imag);
            power_ += power;
        }
        if (++frames_ % kBlockFrames) continue;

        const double continuity = power_ > 0 ? 2 * std::sqrt(std::norm(product_)) / power_ : 0;
        const int blocks = std::max(snr_test_.add(snr_db_ / kBlockFrames, 0.1),
                                    continuity_test_.add(continuity, 0.03));
        if (blocks) {
            changes.push_back({frames_, frames_ - uint64_t(blocks) * kBlockFrames});
            snr_test_ = continuity_test_ = Cusum();
        }
        snr_db_ = power_ = 0;
        product_ = 0;
    }
    return changes;
}

}  // namespace gr::prox::front
