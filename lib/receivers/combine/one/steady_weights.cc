// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/steady_weights.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"
#include "receivers/combine/typical.h"

namespace gr::prox::combine {
namespace {

// The reference beam keeps at least this share of the best beam's SINR.
constexpr double kLeash = 0.9;
// When it moves, it keeps its gain if that is within this factor of the natural one.
constexpr double kSlack = 1.15;
// Before the first signal, an antenna within this factor of a typical one is passed on as it is.
constexpr double kAlike = 1.5;

/// A wrong estimate of the noise, as of a channel wired twice, must not make the output loud. So
/// the antennas together never bring in more than four times a typical one's power.
void limit(Vector& weights, const Reals& powers, double typical) {
    constexpr double kLoudest = 4;
    double passed = 0;
    for (size_t b = 0; b < powers.size(); ++b) {
        if (powers[b] == 0) weights[b] = 0;  // it may come back at any level
        passed += power(weights[b]) * powers[b];
    }
    if (!(passed > kLoudest * typical)) return;
    for (Value& weight : weights) weight *= std::sqrt(kLoudest * typical / passed);
}

Value phase_of(Value value) {
    return value == 0.0 ? 1 : value / std::abs(value);
}

}  // namespace

std::vector<Vector> SteadyWeights::follow(const Beams& beams, const Reals& powers) {
    const double typical = combine::typical(powers);
    if (reference_.empty() && typical > 0) {
        size_t live = 0;
        while (!(powers[live] > 0)) ++live;
        // An antenna with far more gain than the others must not start the output with a blast.
        const double natural = std::sqrt(typical / powers[live]);
        const double held = latest_[live] == 0.0 ? 1 : latest_[live].real();
        std::fill(latest_.begin(), latest_.end(), 0);
        latest_[live] = held > natural / kAlike && held < natural * kAlike ? held : natural;
    }
    std::vector<Vector> weights = {latest_};
    for (const std::optional<Beam>& beam : beams.at) {
        if (beam && typical > 0) {
            const Value factor =
                std::conj(gain(*beam, beams.whitening.noise.matrix, powers, typical));
            for (size_t b = 0; b < latest_.size(); ++b)
                latest_[b] = times(beam->weights[b], factor);
        }
        if (typical > 0) limit(latest_, powers, typical);
        weights.push_back(latest_);
    }
    return weights;
}

/// The reference beam's response to the channel, after the channel has dragged it along.
Value SteadyWeights::gain(const Beam& beam, const Matrix& noise, const Reals& powers,
                          double typical) {
    const bool first = reference_.empty();
    const Value response = dot(first ? latest_ : reference_, beam.channel);
    const double passed = first ? 0 : power_along(noise, reference_);
    if (!first && power(response) > kLeash * passed) return response;

    // At its natural gain, the beam passes the power of a typical antenna.
    double at_unit_gain = 0;
    for (size_t b = 0; b < powers.size(); ++b) at_unit_gain += power(beam.weights[b]) * powers[b];
    if (!(at_unit_gain > 0)) return response;
    const double natural = std::sqrt(typical / at_unit_gain);
    const double size =
        first ? natural : std::clamp(std::abs(response), natural / kSlack, natural * kSlack);
    const Value moved = size * phase_of(response);

    // What the reference has across the beam shrinks to the leash's length.
    const double across = passed - power(response);
    const double kept = across > 0 ? size * std::sqrt((1 / kLeash - 1) / across) : 0;
    reference_.resize(powers.size());
    for (size_t b = 0; b < powers.size(); ++b) {
        const Value rest =
            powers[b] > 0 ? reference_[b] - times_conj(beam.weights[b], response) : 0;
        reference_[b] = times_conj(beam.weights[b], moved) + kept * rest;
    }
    return moved;
}

}  // namespace gr::prox::combine
