// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/weak_bits.h"

#include <algorithm>
#include <cmath>

namespace gr::prox::link {

bool flip_weak_bits(PayloadDecoder& decoder, std::vector<float> llrs) {
    constexpr size_t kBits = 4;
    constexpr float kDoubtful = 10;
    std::vector<std::pair<float, size_t>> weak;
    float expected_errors = 0;
    for (size_t i = 0; i < llrs.size() && expected_errors < 2; ++i) {
        if (std::abs(llrs[i]) >= kDoubtful) continue;
        weak.emplace_back(std::abs(llrs[i]), i);
        expected_errors += 1 / (1 + std::exp(std::abs(llrs[i])));
    }
    if (!(expected_errors < 2)) return false;

    const size_t count = std::min(kBits, weak.size());
    std::partial_sort(weak.begin(), weak.begin() + count, weak.end());
    for (size_t i = 0; i < count; ++i)
        llrs[weak[i].second] = std::copysign(1, llrs[weak[i].second]);
    // In a Gray code's order, each trial differs from the one before in one bit.
    for (unsigned trial = 1; trial < 1u << count; ++trial) {
        llrs[weak[__builtin_ctz(trial)].second] *= -1;
        if (decoder.decode(llrs.data())) return true;
    }
    return false;
}

}  // namespace gr::prox::link
