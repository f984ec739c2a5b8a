// SPDX-License-Identifier: GPL-3.0-or-later
#include "spatial/floor.h"

#include <algorithm>

#include "math/thresholds.h"

namespace gr::prox::spatial {
namespace {

constexpr double kStartShare = 0.125;
/// Noise is left out at this rate. A lower one would let more weak signals in.
constexpr double kLeftOut = 0.05;
/// Each round takes the error to a third or less.
constexpr int kRounds = 4;

}  // namespace

FloorEstimator::FloorEstimator(double terms)
    : start_level_(math::power_limit(terms, 1 - kStartShare)),
      limit_(math::power_limit(terms, kLeftOut)),
      // x times the gamma density of one shape is the density of the next.
      kept_mean_((1 - math::power_tail(terms + 1, limit_ * terms / (terms + 1))) / (1 - kLeftOut)) {
}

double FloorEstimator::operator()(const float* powers, size_t count, size_t stride) {
    if (count == 0) return 0;
    powers_.resize(count);
    for (size_t i = 0; i < count; ++i) powers_[i] = powers[i * stride];
    const auto start = powers_.begin() + size_t(kStartShare * count);
    std::nth_element(powers_.begin(), start, powers_.end());
    double floor = *start / start_level_;
    for (int round = 0; round < kRounds; ++round) {
        const float limit = floor * limit_;
        double sum = 0;
        size_t kept = 0;
        for (const float power : powers_) sum += power <= limit ? power : 0, kept += power <= limit;
        if (kept > 0) floor = sum / kept / kept_mean_;
    }
    return floor;
}

}  // namespace gr::prox::spatial
