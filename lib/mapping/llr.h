// SPDX-License-Identifier: GPL-3.0-or-later
// The slicer and the exact log-likelihood ratios, for one symbol at a time and any channel model.
// soft_decision.h does the same for runs of symbols in white noise, in SIMD lanes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "math/complex.h"

namespace gr::prox::mapping {

/// The index of the point that is nearest to z.
template <typename T>
size_t nearest(std::complex<T> z, const std::complex<T>* points, size_t count) {
    const auto nearer = [z](auto a, auto b) { return power(z - a) < power(z - b); };
    return std::min_element(points, points + count, nearer) - points;
}

/// costs[i] is the negative log-likelihood of symbol index i, and count is a power of two. Writes
/// each bit's LLR, most significant first and positive for 1, and returns the likeliest index.
template <typename T>
uint8_t llrs_from_costs(const T* costs, size_t count, float* llrs) {
    for (size_t mask = count / 2; mask > 0; mask /= 2) {
        T least[2] = {T(INFINITY), T(INFINITY)}, sums[2] = {0, 0};
        for (size_t i = 0; i < count; ++i) {
            least[(i & mask) != 0] = std::min(least[(i & mask) != 0], costs[i]);
        }
        for (size_t i = 0; i < count; ++i) {
            sums[(i & mask) != 0] += std::exp(least[(i & mask) != 0] - costs[i]);
        }
        *llrs++ = float(least[0] - least[1] + std::log(sums[1] / sums[0]));
    }
    return uint8_t(std::min_element(costs, costs + count) - costs);
}

}  // namespace gr::prox::mapping
