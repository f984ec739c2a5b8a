// SPDX-License-Identifier: GPL-3.0-or-later
// The part of ChannelSmoother that finds the means and the variances.
#include <cmath>

#include "receivers/ofdm/channel.h"

namespace gr::prox::ofdm {
namespace {

/// The means are exact enough once their error is this part of the noise, or 0.001 dB of SNR.
/// Nulling and taps between samples leave directions in which the smoothers understate that error.
constexpr double kSolved = 2e-4, kSolvedIfUnderstated = 2e-5;
/// Enough for a condition number of about 100. The next pass goes on from where this one stops.
constexpr int kMostSteps = 25;
/// Where a cell is all that is known of its channel, rounding must not make its share reach 1.
constexpr float kLeastLeft = 1e-4f;
/// A diagonal filter cannot tell how nearly the taps use up the carriers. It is believed up to
/// this.
constexpr double kMostUsed = 0.9;

double dot(const Track& a, const Track& b) {
    double sum = 0;
    for (size_t t = 0; t < a.size(); ++t) sum += math::dot(a[t], b[t]).real();
    return sum;
}

/// to = keep · to + factor · from
void combine(Track& to, double keep, const Track& from, double factor) {
    for (size_t t = 0; t < to.size(); ++t) {
        for (size_t i = 0; i < to[t].size(); ++i) to[t][i] = keep * to[t][i] + factor * from[t][i];
    }
}

}  // namespace

/// Multiplies a track of a branch's taps by their posterior precision.
void ChannelSmoother::apply_system(const Evidence& evidence, const Precision& precision,
                                   const Branch& branch, Track Antenna::*in, Track Antenna::*out) {
    Antenna* const members = &antennas_[branch.first];
    for (size_t i = 0; i < branch.count; ++i) (members[i].*out).resize(shape_.symbols);
    for (size_t t = 0; t < shape_.symbols; ++t) {
        if (branch.count == 1) {
            rows::scale(members->basis.response((members->*in)[t]), weights_.row(t, branch.first),
                        shape_.carriers, members->basis.carriers());
            members->basis.match((members->*out)[t]);
            continue;
        }
        for (size_t i = 0; i < branch.count; ++i) {
            rows::scale(members[i].basis.response((members[i].*in)[t]),
                        evidence.weights.row(t, branch.first), shape_.carriers, scratch_.row(0, i));
        }
        for (size_t i = 0; i < branch.count; ++i) {
            precision.apply(t, branch, i, scratch_, 0, 0, members[i].basis.carriers());
            members[i].basis.match((members[i].*out)[t]);
        }
    }
    for (size_t i = 0; i < branch.count; ++i)
        members[i].filter.add_prior(members[i].*in, members[i].*out);
}

/// Preconditioned conjugate gradients, from the means of the last pass.
void ChannelSmoother::solve(const Evidence& evidence, const Precision& precision,
                            const Branch& branch) {
    const auto each = [&](const auto& step) {
        for (size_t i = 0; i < branch.count; ++i) step(antennas_[branch.first + i]);
    };
    const std::vector<Tap>& taps = antennas_[branch.first].taps;
    const bool understated = branch.count > 1 || (!taps.empty() && taps.back().half);
    const double enough = (understated ? kSolvedIfUnderstated : kSolved) *
                          double(shape_.symbols * shape_.carriers * branch.count);
    apply_system(evidence, precision, branch, &Antenna::means, &Antenna::residual);
    each([](Antenna& a) { combine(a.residual, -1, a.matched, 1); });
    double earlier_error = 0;
    for (int step = 0; step < kMostSteps; ++step) {
        double error = 0, curvature = 0;
        each([&](Antenna& a) {
            a.filter.solve(a.residual, a.image);
            error += dot(a.residual, a.image);
        });
        if (!(error > enough)) return;
        each([&](Antenna& a) {
            step == 0 ? void(a.direction = a.image)
                      : combine(a.direction, error / earlier_error, a.image, 1);
        });
        apply_system(evidence, precision, branch, &Antenna::direction, &Antenna::image);
        each([&](Antenna& a) { curvature += dot(a.direction, a.image); });
        if (!(curvature > 0)) return;
        each([&](Antenna& a) {
            combine(a.means, 1, a.direction, error / curvature);
            combine(a.residual, 1, a.image, -error / curvature);
        });
        earlier_error = error;
    }
}

/// Leaves the posterior's variances in prediction_, and what was found of the taps in them. Adds
/// the energy and the freedom of the innovations after t = 0.
void ChannelSmoother::find_variances(size_t a, std::vector<Tap>& taps, double& energy,
                                     double& freedom) {
    Antenna& antenna = antennas_[a];
    const double rho = std::sqrt(1 - innovation_);
    for (Tap& tap : taps) tap.energy = tap.freedom = tap.explained = 0;
    for (size_t t = shape_.symbols; t-- > 0;) {
        const TapMatrix& covariance = antenna.filter.smooth_covariance(t, taps);
        double total = 0;
        for (size_t i = 0; i < taps.size(); ++i) {
            total += taps[i].power * covariance.diagonal(i);
            if (t > 0) {
                taps[i].energy +=
                    power(antenna.means[t][i] - rho * antenna.means[t - 1][i]) / innovation_;
                continue;
            }
            energy += taps[i].energy;
            freedom += taps[i].freedom;
            taps[i].energy += power(antenna.means[0][i]);
            taps[i].freedom += 1 - covariance.diagonal(i);
        }
        float* const variances = prediction_.variance.row(t, a);
        if (covariance.full()) {
            antenna.basis.variances(covariance, variances);
            continue;
        }
        // All carriers have the same variance, but for those that outweigh the typical one.
        const rows::Sums& sums = antenna.information[t];
        const float typical = sums.plain > 0 ? float(sums.squares / sums.plain) : 0;
        const float variance = float(typical * total > kMostUsed ? kMostUsed / typical : total);
        const float* weights = weights_.row(t, a);
        for (size_t k = 0; k < shape_.carriers; ++k) {
            const float excess = weights[k] - typical;
            variances[k] = variance / (1 + (excess + std::abs(excess)) / 2 * variance);
        }
    }
}

/// Takes each cell's own evidence out of the posterior, whose covariance is taken to be a multiple
/// of the noise's. Sets the scores too.
void ChannelSmoother::predict(const Evidence& evidence, const Precision& precision,
                              const Branch& branch, size_t t) {
    const size_t carriers = shape_.carriers;
    std::vector<float> multiple(carriers), growth(carriers);
    const float share = 1 / float(branch.count), *weights = evidence.weights.row(t, branch.first);
    for (size_t i = 0, a = branch.first; i < branch.count; ++i, ++a) {
        const float *variance = prediction_.variance.row(t, a),
                    *own = precision.diagonal(t, branch, i);
        for (size_t k = 0; k < carriers; ++k) multiple[k] += share * variance[k] * own[k];
        rows::subtract_scaled(evidence.sums.row(t, a), channel_.row(t, a), weights, carriers,
                              scratch_.row(0, i));
    }
    for (size_t k = 0; k < carriers; ++k) {
        const float left = 1 - multiple[k] * weights[k];
        growth[k] = 1 / ((left + std::abs(left)) / 2 + kLeastLeft);
        multiple[k] *= growth[k];
    }
    for (size_t i = 0, a = branch.first; i < branch.count; ++i, ++a) {
        rows::subtract_scaled(channel_.row(t, a), scratch_.row(0, i), multiple.data(), carriers,
                              prediction_.mean.row(t, a));
        float* const variance = prediction_.variance.row(t, a);
        rows::multiply(variance, growth.data(), carriers, variance);
        precision.apply(t, branch, i, scratch_, 0, 0, scores_.row(t, a));
    }
}

}  // namespace gr::prox::ofdm
