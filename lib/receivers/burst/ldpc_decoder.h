// SPDX-License-Identifier: GPL-3.0-or-later
// Layered belief propagation for an LdpcCode, in 16-bit integers, so every processor agrees.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "receivers/burst/ldpc_code.h"

namespace gr::prox::link {

/// A log-likelihood ratio in units of 1 / kBeliefScale, positive for 0 and negative for 1.
using Belief = int16_t;
constexpr int kBeliefScale = 32;
/// The most that the channel may claim. The checks can overrule it, as they must after a click.
constexpr Belief kMostChannelBelief = 16 * kBeliefScale;
/// For a bit that is known to be 0. With the messages of all its checks it still fits a Belief.
constexpr Belief kCertainBelief = 250 * kBeliefScale;

class LdpcDecoder {
public:
    /// Twice as many would gain about 0.03 dB.
    static constexpr int kIterations = 50;

    explicit LdpcDecoder(const LdpcCode& code);

    /// Replaces the code.length() beliefs, each within ±kCertainBelief, with the posterior ones.
    /// Stops as soon as their signs are a codeword, and returns whether they are.
    bool decode(Belief* beliefs, int iterations = kIterations);

private:
    /// Where a column's beliefs are, as a periodic sequence that starts with bit `rotation`.
    struct Column {
        size_t place;
        int rotation;
    };
    using Inputs = std::array<const Belief*, LdpcCode::kMaxDegree>;

    Inputs inputs_of(const LdpcCode::Layer& layer) const;
    bool is_codeword() const;
    void iterate();

    const LdpcCode* code_;
    size_t padded_;  // the lifting size in whole vectors
    std::vector<Belief> beliefs_, messages_;
    std::array<Column, LdpcCode::kColumns> columns_;
    std::array<size_t, LdpcCode::kMaxDegree> spare_;  // places for a layer's results
};

}  // namespace gr::prox::link
