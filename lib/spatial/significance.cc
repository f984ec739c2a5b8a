// SPDX-License-Identifier: GPL-3.0-or-later
#include "spatial/significance.h"

#include <map>
#include <mutex>
#include <numeric>
#include <stdexcept>

#include "math/complex.h"
#include "math/thresholds.h"

namespace gr::prox::spatial {

SignalTest::SignalTest(size_t most_dimensions, double false_alarm_rate) {
    if (!(false_alarm_rate > 0 && false_alarm_rate <= 0.1))
        throw std::invalid_argument("a false-alarm rate must be above 0, and at most 0.1");
    // Receivers make a test for each burst or frame, always with the same few rates.
    static std::mutex mutex;
    static std::map<double, std::pair<math::Reals, math::Reals>> known;
    const std::lock_guard lock(mutex);
    auto& [plain, centred] = known[false_alarm_rate];
    for (size_t size = plain.size(); size <= most_dimensions; ++size) {
        plain.push_back(math::eigenvalue_limit(size, false_alarm_rate, false) / 2);
        centred.push_back(math::eigenvalue_limit(size, false_alarm_rate, true) / 2);
    }
    plain_.assign(plain.begin(), plain.begin() + most_dimensions + 1);
    centred_.assign(centred.begin(), centred.begin() + most_dimensions + 1);
}

double SignalTest::over_noise(size_t dimensions, double count, double noise_count) const {
    const double reach = std::pow(plain_.at(dimensions), 2);
    const double own = reach / count, of_noise = reach / noise_count;
    if (!(count > 0 && of_noise < 1)) return INFINITY;
    return std::pow((1 + std::sqrt(own + of_noise - own * of_noise)) / (1 - of_noise), 2);
}

double SignalTest::over_rest(size_t dimensions, double count) const {
    if (dimensions < 2 || !(count > 1)) return INFINITY;
    // Taking out the mean uses up one vector's worth. What the largest singular value gains, the
    // others lose between them.
    const double gain = centred_.at(dimensions) / std::sqrt(count - 0.5);
    const double loss = gain / (dimensions - 1);
    return loss < 1 ? std::pow((1 + gain) / (1 - loss), 2) : INFINITY;
}

size_t SignalTest::sources(const math::Reals& eigenvalues, double count) const {
    size_t found = 0;
    for (; found + 1 < eigenvalues.size(); ++found) {
        const size_t others = eigenvalues.size() - found - 1;
        const double rest = std::accumulate(eigenvalues.end() - others, eigenvalues.end(), 0.0);
        const double limit = over_rest(others + 1, count - found);
        if (!(eigenvalues[found] > limit * std::max(rest, 0.0) / others)) break;
    }
    return found;
}

bool SignalTest::correlated(const math::Matrix& covariance, double count) const {
    const size_t size = covariance.size();
    thread_local math::Reals scale;
    scale.assign(size, 0);
    size_t live = 0;
    for (size_t i = 0; i < size; ++i) {
        if (covariance.diagonal(i) > 0) scale[i] = 1 / std::sqrt(covariance.diagonal(i)), ++live;
    }
    const double ratio = over_rest(live, count);
    if (!std::isfinite(ratio)) return false;
    // The correlation matrix C has the trace `live`. Its largest eigenvalue is below the limit
    // exactly if limit · I - C is positive definite.
    const double limit = live * ratio / (ratio + live - 1);
    double squares = 0;
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j < i; ++j) squares += 2 * power(covariance[i][j] * scale[i] * scale[j]);
    }
    // The eigenvalues' variance bounds the largest from both sides, which mostly settles it.
    const double excess = std::pow(limit - 1, 2);
    if (squares * (live - 1) < excess * live) return false;
    if (squares > excess * live * (live - 1)) return true;
    math::Matrix margin(size);
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j < i; ++j) margin[i][j] = covariance[i][j] * -scale[i] * scale[j];
        margin[i][i] = limit - 1;
    }
    return !math::factorise(margin);
}

}  // namespace gr::prox::spatial
