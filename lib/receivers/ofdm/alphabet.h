// SPDX-License-Identifier: GPL-3.0-or-later
// The points that a cell may carry, and the decisions that follow from their likelihoods.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "math/complex.h"
#include "receivers/ofdm/frame.h"

namespace gr::prox::ofdm {

constexpr size_t kMaxPoints = 16;
using PerPoint = std::array<double, kMaxPoints>;

/// The values that a cell may carry, and their distinct powers.
struct Alphabet {
    std::vector<Value> points;
    std::vector<double> rings;
    std::array<size_t, kMaxPoints> ring_of{};

    void add(Value point) {
        size_t ring = 0;
        while (ring < rings.size() && std::abs(rings[ring] - power(point)) > 1e-4 * power(point)) {
            ++ring;
        }
        if (ring == rings.size()) rings.push_back(power(point));
        ring_of[points.size()] = ring;
        points.push_back(point);
    }
};

/// The likeliest of `count` points, and the LLR of each bit, from their negative log-likelihoods.
inline void write_bits(const PerPoint& costs, size_t count, uint8_t& symbol, float* llr) {
    symbol = uint8_t(std::min_element(costs.begin(), costs.begin() + count) - costs.begin());
    for (size_t mask = count / 2; mask > 0; mask /= 2) {
        double least[2] = {HUGE_VAL, HUGE_VAL}, sums[2] = {0, 0};
        for (size_t i = 0; i < count; ++i) {
            least[(i & mask) != 0] = std::min(least[(i & mask) != 0], costs[i]);
        }
        for (size_t i = 0; i < count; ++i) {
            sums[(i & mask) != 0] += std::exp(least[(i & mask) != 0] - costs[i]);
        }
        *llr++ = float(least[0] - least[1] + std::log(sums[1] / sums[0]));
    }
}

}  // namespace gr::prox::ofdm
