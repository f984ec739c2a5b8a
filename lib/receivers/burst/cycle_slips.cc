// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/cycle_slips.h"

#include <algorithm>
#include <array>

#include "front/oscillator.h"

namespace gr::prox::link {
namespace {

// The evidence that a slip needs, in nats. One pilot gives at most half of it, so that a click
// cannot pass for two slips.
constexpr float kSlipCost = 9;
constexpr size_t kMostTurns = 8;

}  // namespace

// Viterbi's algorithm over the constellation's turns, from no turn at the start.
void undo_cycle_slips(const Header& header, const std::vector<float>& noise, Sample* z) {
    const size_t turns = header.bits == 4 ? 4 : 1 << header.bits, frame = header.data_slots + 1;
    Sample back[kMostTurns];
    front::oscillate(0, -2 * kPi / turns, turns, back);
    const Sample sent = pilot(header.bits);

    std::array<float, kMostTurns> score;
    score.fill(-kSlipCost);
    score[0] = 0;
    size_t best = 0;
    std::vector<std::array<uint8_t, kMostTurns>> came_from(noise.size());
    for (size_t f = 0; f < noise.size(); ++f) {
        const Sample seen = times_conj(z[f * frame], sent) * (2 / noise[f]);
        float fits[kMostTurns], most = 0;
        for (size_t i = 0; i < turns; ++i)
            most = std::max(most, fits[i] = times(seen, back[i]).real());
        const float slipped = score[best] - kSlipCost;
        for (size_t i = 0; i < turns; ++i) {
            came_from[f][i] = score[i] < slipped ? best : i;
            score[i] =
                std::max(score[i], slipped) - slipped + std::fmax(fits[i] - most, -kSlipCost / 2);
        }
        best = std::max_element(score.begin(), score.begin() + turns) - score.begin();
    }

    for (size_t f = noise.size(), later = best; f-- > 0;) {
        if (best != later) std::fill_n(z + f * frame, frame, Sample());
        if (best != 0) front::mix_one(z + f * frame, back[best], frame, z + f * frame);
        later = best;
        best = came_from[f][best];
    }
}

}  // namespace gr::prox::link
