// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/evidence.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"
#include "simd/matrix.h"

namespace gr::prox::null {
namespace {

/// The squared sum of n unit values of random phase exceeds kChance · n once in 3,000 times.
constexpr double kChance = 8;
/// Steps agree if their mean has at least half of their length, or a quarter of their power.
constexpr double kAgreement = 0.25;
/// With m carriers in the symbols, their squared correlation is about 1 / m at every lag.
constexpr double kMostCarriers = 12.5;

}  // namespace

void Evidence::add(const Sample* white, const Sample* points) {
    for (size_t lag = 1; lag <= kLags && lag < slots_; ++lag) {
        lagged_[lag - 1] += simd::inner_product(points, points + lag, slots_ - lag);
    }

    std::complex<double> step = simd::inner_product(last_.data(), white, last_.size());
    const float sinr = simd::inner_product(white, white, last_.size()).real();
    std::copy_n(white, last_.size(), last_.begin());
    log_fit_ += std::log(1 + sinr);
    sinr_ += sinr;
    if (frames_++ == 0 || !(power(step) > 0)) return;
    step *= 1 / std::sqrt(power(step));
    steps_ += step;
    for (size_t folds = 1; folds < rotations_; folds *= 2) step = times(step, step);
    folded_steps_ += step;
}

void Evidence::clear() {
    frames_ = 0;
    log_fit_ = sinr_ = 0;
    steps_ = folded_steps_ = 0;
    lagged_ = {};
}

bool Evidence::significant(std::complex<double> sum) const {
    const double steps = frames_ - 1.0;
    return steps > 0 && power(sum) > std::max(kChance * steps, kAgreement * steps * steps);
}

bool Evidence::pilots_agree() const {
    return significant(steps_);
}

bool Evidence::pilots_disagree() const {
    return significant(folded_steps_) && !significant(steps_);
}

bool Evidence::repetitive() const {
    const size_t lags = std::min(kLags, slots_ - 1);
    double mean = 0;
    for (size_t lag = 1; lag <= lags; ++lag)
        mean += power(lagged_[lag - 1] / double(frames_ * (slots_ - lag))) / lags;
    return mean > 1 / kMostCarriers + kChance / (frames_ * slots_);
}

}  // namespace gr::prox::null
