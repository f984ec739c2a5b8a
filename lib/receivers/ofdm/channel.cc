// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/channel.h"

#include <cmath>

#include "math/complex.h"

namespace gr::prox::ofdm {
namespace {

// Limits on 1 - ρ² that keep the smoother's matrices well conditioned.
constexpr double kLeastInnovation = 1e-6, kMostInnovation = 0.9;
// The weight of the frame's mean turn in each θ[t]. It decides only where pilots are lacking.
constexpr double kDriftWeight = 4;

Value unit(Value value) {
    return power(value) > 0 ? value / std::sqrt(power(value)) : 1;
}

size_t half_samples(const Tap& tap) {
    return 2 * tap.delay + tap.half;
}

/// Where the entry for two taps lies among a group's matrices, once carriers have become lags.
size_t lag_index(const Tap& row, const Tap& column, size_t lags) {
    const size_t from = half_samples(column), to = half_samples(row);
    return Shape::pair(row.member, column.member) * lags + to + (to < from ? lags : 0) - from;
}

}  // namespace

ChannelSmoother::ChannelSmoother(const Shape& shape, double innovation)
    : shape_(shape),
      fft_(2 * shape.carriers),
      next_innovation_(innovation),
      turns_(shape.symbols, 1),
      states_(shape.symbols * shape.groups),
      channel_(shape),
      scratch_(2 * shape.pairs() * shape.carriers) {}

double ChannelSmoother::smooth(const Gaussians& evidence, Taps& taps) {
    innovation_ = next_innovation_;
    filter(evidence, taps);
    double energy = 0, freedom = 0, change = 0;
    for (size_t group = 0; group < shape_.groups; ++group) {
        smooth_backwards(group, taps[group], energy, freedom);
        for (size_t t = 0; t < shape_.symbols; ++t) {
            change += to_carriers(evidence, t, group, taps[group]);
        }
    }
    if (freedom > 1e-6) {
        // MacKay's fixed-point step, which has to be doubled to approach a still channel in time.
        const double ratio = energy / freedom;
        const double step = ratio < 1 ? std::max(ratio * ratio, 0.05) : ratio;
        next_innovation_ = std::clamp(innovation_ * step, kLeastInnovation, kMostInnovation);
    }
    return change / double(shape_.symbols * shape_.carriers * shape_.antennas());
}

/// Adds the evidence on the taps to the lower triangle of precision, and returns its vector.
std::vector<Value> ChannelSmoother::observe(const Gaussians& evidence, size_t t, size_t group,
                                            const std::vector<Tap>& taps, Square& precision) {
    const size_t carriers = shape_.carriers, lags = 2 * carriers;
    const auto transform = [&](const Cells<Value>& cells, size_t entries) {
        for (size_t entry = 0; entry < entries; ++entry) {
            Value* row = &scratch_[entry * lags];
            std::fill_n(std::copy_n(cells.row(t, group, entry), carriers, row), carriers, 0);
            fft_.backward(row);
        }
    };
    std::vector<Value> matched(taps.size());
    std::vector<double> amplitudes(taps.size());
    transform(evidence.vector, shape_.members);
    for (size_t i = 0; i < taps.size(); ++i) {
        amplitudes[i] = std::sqrt(taps[i].power);
        matched[i] = amplitudes[i] * scratch_[taps[i].member * lags + half_samples(taps[i])];
    }
    transform(evidence.matrix, shape_.pairs());
    for (size_t i = 0; i < taps.size(); ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Value entry = scratch_[lag_index(taps[i], taps[j], lags)];
            precision.add(i, j, amplitudes[i] * amplitudes[j] * entry);
        }
    }
    return matched;
}

void ChannelSmoother::filter(const Gaussians& evidence, const Taps& taps) {
    const double rho = std::sqrt(1 - innovation_);
    std::vector<std::vector<Value>> predicted(shape_.groups);
    const Value earlier_drift = drift_;
    drift_ = 0;
    for (size_t t = 0; t < shape_.symbols; ++t) {
        // The likelihood of θ[t] is proportional to exp(2 Re(agreement · exp(-jθ[t]))).
        Value agreement = 0;
        for (size_t group = 0; group < shape_.groups; ++group) {
            State& now = state(t, group);
            if (t == 0) {
                now.covariance.reset(taps[group].size(), 1);
            } else {
                now.predicted_precision.assign(state(t - 1, group).covariance, rho * rho,
                                               innovation_);
                now.predicted_precision.invert();
                now.covariance = now.predicted_precision;
            }
            const auto matched = observe(evidence, t, group, taps[group], now.covariance);
            now.covariance.invert();
            now.mean = now.covariance * matched;
            if (t == 0) continue;
            predicted[group] = now.predicted_precision * state(t - 1, group).mean;
            for (size_t i = 0; i < matched.size(); ++i) {
                agreement += rho * times_conj(now.mean[i], predicted[group][i]);
            }
        }
        if (t == 0) continue;
        turns_[t] = unit(agreement + kDriftWeight * unit(earlier_drift + drift_));
        drift_ += turns_[t] * std::min(std::abs(agreement), 10 * kDriftWeight);
        for (size_t group = 0; group < shape_.groups; ++group) {
            State& now = state(t, group);
            const auto past = now.covariance * predicted[group];
            for (size_t i = 0; i < past.size(); ++i) now.mean[i] += times(rho * turns_[t], past[i]);
        }
    }
}

/// Rauch, Tung and Striebel's pass. Adds the energy and the freedom of the innovations after t = 0.
void ChannelSmoother::smooth_backwards(size_t group, std::vector<Tap>& taps, double& energy,
                                       double& freedom) {
    const double rho = std::sqrt(1 - innovation_);
    const size_t size = taps.size();
    for (Tap& tap : taps) tap.energy = tap.freedom = tap.explained = 0;
    Square gain, surprise, half, whole;
    std::vector<Value> step(size);
    for (size_t t = shape_.symbols - 1; t > 0; --t) {
        State& before = state(t - 1, group);
        const State& now = state(t, group);
        gain.assign(now.predicted_precision, -innovation_ / rho, 1 / rho);
        surprise.assign(before.covariance, -rho * rho, -innovation_);
        surprise.add(now.covariance, 1);
        half.multiply(gain, surprise);
        whole.multiply(half, gain);
        before.covariance.add(whole, 1);
        for (size_t i = 0; i < size; ++i) {
            step[i] = times_conj(now.mean[i], turns_[t]) - rho * before.mean[i];
        }
        const auto correction = gain * step;
        for (size_t i = 0; i < size; ++i) {
            before.mean[i] += correction[i];
            double cross = 0;
            for (size_t j = 0; j < size; ++j) {
                cross += times_conj(gain.at(i, j), now.covariance.at(i, j)).real();
            }
            const double variance = now.covariance.at(i, i).real();
            const double unknown =
                variance + rho * rho * before.covariance.at(i, i).real() - 2 * rho * cross;
            taps[i].energy += power(step[i] - rho * correction[i]) / innovation_;
            taps[i].freedom += std::clamp(1 - unknown / innovation_, 0.0, 1.0);
            taps[i].explained += 1 - variance;
        }
    }
    const State& first = state(0, group);
    for (size_t i = 0; i < size; ++i) {
        energy += taps[i].energy;
        freedom += taps[i].freedom;
        const double known = 1 - first.covariance.at(i, i).real();
        taps[i].energy += power(first.mean[i]);
        taps[i].freedom += known;
        taps[i].explained = (taps[i].explained + known) / double(shape_.symbols);
    }
}

double ChannelSmoother::to_carriers(const Gaussians& evidence, size_t t, size_t group,
                                    const std::vector<Tap>& taps) {
    const size_t carriers = shape_.carriers, lags = 2 * carriers;
    const State& now = state(t, group);
    std::vector<double> amplitudes;
    for (const Tap& tap : taps) amplitudes.push_back(std::sqrt(tap.power));
    std::fill(scratch_.begin(), scratch_.end(), 0);
    for (size_t i = 0; i < taps.size(); ++i) {
        for (size_t j = 0; j < taps.size() && taps[j].member <= taps[i].member; ++j) {
            scratch_[lag_index(taps[i], taps[j], lags)] +=
                amplitudes[i] * amplitudes[j] * now.covariance.at(i, j);
        }
    }
    for (size_t pair = 0; pair < shape_.pairs(); ++pair) {
        fft_.forward(&scratch_[pair * lags]);
        std::copy_n(&scratch_[pair * lags], carriers, channel_.matrix.row(t, group, pair));
    }

    double change = 0;
    for (size_t a = 0; a < shape_.members; ++a) {
        std::fill_n(scratch_.begin(), lags, 0);
        for (size_t i = 0; i < taps.size(); ++i) {
            if (taps[i].member != a) continue;
            scratch_[half_samples(taps[i])] = amplitudes[i] * now.mean[i];
        }
        fft_.forward(scratch_.data());
        Value* mean = channel_.vector.row(t, group, a);
        const Value* weight = evidence.matrix.row(t, group, Shape::pair(a, a));
        for (size_t k = 0; k < carriers; ++k) {
            change += weight[k].real() * power(scratch_[k] - mean[k]);
            mean[k] = scratch_[k];
        }
    }
    return change;
}

}  // namespace gr::prox::ofdm
