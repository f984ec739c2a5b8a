// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/channel.h"

#include <cmath>
#include <utility>

#include "front/oscillator.h"
#include "simd/matrix.h"

namespace gr::prox::ofdm {
namespace {

/// Limits on 1 - ρ² that keep the smoother's matrices well conditioned.
constexpr double kLeastInnovation = 1e-6, kMostInnovation = 0.9;
/// One pass lowers it by no more than this factor, since a still channel asks for 0 at once.
constexpr double kFastestFall = 0.05;
/// ρ is steady if 1 - ρ² changes by less than this factor, or by less than a change 30 dB down.
constexpr double kSteadyFactor = 3, kSteadyChange = 1e-3;
/// The frame's mean turn counts in each θ[t] as a measurement at this SNR, and so decides only
/// where pilots are lacking. No OFDM symbol counts in that mean for more than ten of these.
constexpr double kDriftWeight = 4, kMostDriftWeight = 10 * kDriftWeight;

math::Value unit(math::Value value) {
    return power(value) > 0 ? value / std::sqrt(power(value)) : 1;
}

}  // namespace

ChannelSmoother::ChannelSmoother(const Shape& shape, double innovation)
    : shape_(shape),
      whole_(shape.carriers),
      next_innovation_(innovation),
      phases_(shape.symbols, 1),
      antennas_(shape.antennas),
      weights_(shape),
      channel_(shape),
      scores_(shape),
      scratch_(1, std::min(shape.antennas, kMaxGroup), shape.carriers),
      prediction_(shape) {
    for (Antenna& antenna : antennas_) {
        antenna.means.resize(shape.symbols);
        antenna.matched.resize(shape.symbols);
        antenna.information.resize(shape.symbols);
    }
}

math::Value ChannelSmoother::transition(size_t t) const {
    return t == 0 ? 0 : std::sqrt(1 - innovation_) * times_conj(phases_[t], phases_[t - 1]);
}

bool ChannelSmoother::steady() const {
    return next_innovation_ < kSteadyFactor * innovation_ &&
           innovation_ < kSteadyFactor * next_innovation_ + kSteadyChange;
}

void ChannelSmoother::observe(const Evidence& evidence, const Precision& precision) {
    for (size_t t = 0; t < shape_.symbols; ++t) {
        for (const Branch& branch : precision.branches) {
            for (size_t i = 0, a = branch.first; i < branch.count; ++i, ++a) {
                antennas_[a].information[t] =
                    rows::multiply(evidence.weights.row(t, a), precision.diagonal(t, branch, i),
                                   shape_.carriers, weights_.row(t, a));
                precision.apply(t, branch, i, evidence.sums, t, branch.first, scores_.row(t, a));
            }
        }
    }
}

double ChannelSmoother::smooth(const Evidence& evidence, const Precision& precision, Taps& taps,
                               bool full) {
    innovation_ = next_innovation_;
    observe(evidence, precision);
    for (size_t a = 0; a < shape_.antennas; ++a) take_taps(a, taps[a], full);
    follow_turns();

    double energy = 0, freedom = 0, change = 0;
    for (const Branch& branch : precision.branches) {
        Antenna& first = antennas_[branch.first];
        full&& branch.count == 1 ? first.filter.solve(first.matched, first.means)
                                 : solve(evidence, precision, branch);
        for (size_t a = branch.first; a < branch.first + branch.count; ++a) {
            find_variances(a, taps[a], energy, freedom);
        }
        for (size_t t = 0; t < shape_.symbols; ++t) {
            for (size_t a = branch.first; a < branch.first + branch.count; ++a) {
                const Sample* next = antennas_[a].basis.response(antennas_[a].means[t], phases_[t]);
                change +=
                    rows::distance(next, channel_.row(t, a), weights_.row(t, a), shape_.carriers);
                std::copy_n(next, shape_.carriers, channel_.row(t, a));
            }
            predict(evidence, precision, branch, t);
        }
    }
    if (freedom > kLeastInnovation) {
        // MacKay's fixed-point step, which has to be doubled to approach a still channel in time.
        const double ratio = energy / freedom;
        const double step = ratio < 1 ? std::max(ratio * ratio, kFastestFall) : ratio;
        next_innovation_ = std::clamp(innovation_ * step, kLeastInnovation, kMostInnovation);
    }
    return change / double(shape_.symbols * shape_.carriers * shape_.antennas);
}

/// Runs the filter's covariances, matches the evidence, and carries the means of earlier taps over.
void ChannelSmoother::take_taps(size_t a, const std::vector<Tap>& taps, bool full) {
    Antenna& antenna = antennas_[a];
    const bool halves = full && !taps.empty() && taps.back().half;
    if (halves && !halves_) halves_.emplace(2 * shape_.carriers);
    antenna.basis.assign(taps, shape_.carriers, halves ? *halves_ : whole_);

    // Both lists are in order, with the taps between samples last.
    const auto key = [](const Tap& tap) { return std::pair(tap.half, tap.delay); };
    const Track earlier =
        std::exchange(antenna.means, Track(shape_.symbols, math::Vector(taps.size())));
    for (size_t i = 0, j = 0; i < taps.size(); ++i) {
        while (j < antenna.taps.size() && key(antenna.taps[j]) < key(taps[i])) ++j;
        if (j == antenna.taps.size() || key(antenna.taps[j]) != key(taps[i])) continue;
        const double factor = std::sqrt(antenna.taps[j].power / taps[i].power);
        for (size_t t = 0; t < shape_.symbols; ++t) antenna.means[t][i] = factor * earlier[t][j];
    }
    antenna.taps = taps;

    antenna.filter.restart(shape_.symbols, innovation_);
    TapMatrix gram;
    for (size_t t = 0; t < shape_.symbols; ++t) {
        antenna.basis.precision(weights_.row(t, a), information(t, a), full, gram);
        antenna.filter.observe(t, gram);
        std::copy_n(scores_.row(t, a), shape_.carriers, antenna.basis.carriers());
        antenna.basis.match(antenna.matched[t]);
    }
}

/// Finds each θ[t] from the filters' predictions, and takes the turns out of the matched evidence.
void ChannelSmoother::follow_turns() {
    if (shape_.symbols == 1) return;
    Track means(shape_.antennas), predicted(shape_.antennas);
    const math::Value earlier_drift = std::exchange(drift_, 0);
    for (size_t a = 0; a < shape_.antennas; ++a) {
        antennas_[a].filter.update(0, antennas_[a].matched[0], means[a]);
    }
    for (size_t t = 1; t < shape_.symbols; ++t) {
        // The likelihood of θ[t] is proportional to exp(2 Re(agreement · exp(-jθ[t]))).
        math::Value agreement = 0;
        for (size_t a = 0; a < shape_.antennas; ++a) {
            antennas_[a].filter.predict(t, means[a], predicted[a]);
            antennas_[a].filter.update(t, antennas_[a].matched[t], means[a]);
            agreement += times_conj(math::dot(predicted[a], means[a]), phases_[t - 1]);
        }
        const math::Value turn =
            held_turn_.value_or(unit(agreement + kDriftWeight * unit(earlier_drift + drift_)));
        drift_ += turn * std::min(std::abs(agreement), kMostDriftWeight);
        phases_[t] = times(phases_[t - 1], turn);
        for (size_t a = 0; a < shape_.antennas; ++a) {
            math::Vector& matched = antennas_[a].matched[t];
            for (size_t i = 0; i < matched.size(); ++i) {
                matched[i] = times_conj(matched[i], phases_[t]);
                predicted[a][i] += matched[i];
            }
            antennas_[a].filter.update(t, predicted[a], means[a]);
        }
    }
}

void ChannelSmoother::turn_to(const Evidence& evidence, const Precision& precision, size_t first) {
    for (size_t t = first; t < shape_.symbols; ++t) {
        math::Value agreement = 0;
        for (const Branch& branch : precision.branches) {
            for (size_t i = 0; i < branch.count; ++i) {
                precision.apply(t, branch, i, evidence.sums, t, branch.first, scratch_.row(0));
                agreement += simd::inner_product(channel_.row(t, branch.first + i), scratch_.row(0),
                                                 shape_.carriers);
            }
        }
        const Sample turn(unit(agreement));
        for (size_t a = 0; a < shape_.antennas; ++a) {
            for (Sample* row : {channel_.row(t, a), prediction_.mean.row(t, a)}) {
                front::mix_one(row, turn, shape_.carriers, row);
            }
        }
    }
}

}  // namespace gr::prox::ofdm
