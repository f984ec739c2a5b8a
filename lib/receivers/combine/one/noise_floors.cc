// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/noise_floors.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "math/complex.h"

namespace gr::prox::combine {
namespace {

// No floor is taken to be below this share of its antenna's power in the quiet bins.
constexpr double kLeastFloor = 1e-5;
// A signal is subtracted from an antenna's power down to this share of it: 25 dB.
constexpr double kLeastLeft = 3e-3;
// The variance that a floor's factor is expected to have. It weighs the estimates against 1.
constexpr double kExpected = 0.3;
// The subtraction counts this much against the projection, for a signal that is absent here.
constexpr double kTrustInSubtraction = 0.1;
// The projection lowers a floor by at most 10 dB in a round.
constexpr double kLeastFactor = 0.1;
// The floors are fitted again while one of them changes by more than this factor.
constexpr double kSettled = 1.3;
constexpr int kMostRounds = 6;
// A stream's last block may be shorter, and then borrows frames from the one before.
constexpr size_t kFewestFrames = 16;
// A rise in an antenna's power by kStep is noise if its squared coherences are below kShared.
constexpr double kStep = 1.5, kShared = 0.1;

/// By what each floor is to be multiplied. `count` is the number of samples in all of `quiet`.
///
/// Let u be the signal's whitened direction. Two estimates are weighed. One subtracts the signal,
/// whose power the cross-terms show; it works if the signal is much weaker here than in the loud
/// bins. The other projects the signal out with I - u uᴴ, which is a step of Fisher scoring in
/// factor analysis; it works if three antennas hear the signal.
Reals factors(const std::vector<Estimate>& quiet, const Beams& beams, const Reals& floors,
              double count) {
    const size_t size = floors.size();
    const double part = 1.0 / quiet.size();
    Reals inverse(size), total(size), leaked(size), powers(size), shares(size), with_beam(size);
    for (size_t b = 0; b < size; ++b) inverse[b] = floors[b] > 0 ? 1 / floors[b] : 0;
    Vector projected(size), product;
    Matrix response(size);
    double mean_leak = 0;
    for (size_t f = 0; f < quiet.size(); ++f) {
        for (size_t b = 0; b < size; ++b) {
            powers[b] = quiet[f].matrix.diagonal(b) * inverse[b];
            total[b] += part * powers[b];
        }
        if (!beams.at[f]) continue;
        const Vector& weights = beams.at[f]->weights;
        multiply(quiet[f].matrix, weights, product);
        double beam = 0, own = 0, concentration = 0;
        for (size_t b = 0; b < size; ++b) {
            shares[b] = power(weights[b]) * floors[b];
            with_beam[b] = times_conj(product[b], weights[b]).real();
            beam += with_beam[b], own += shares[b] * powers[b],
                concentration += shares[b] * shares[b];
        }
        // The cross-terms are noisy if the signal is strong, and absent if only one antenna has it.
        const double assumed = std::max(beam - 1, 0.0), doubt = (1 + assumed) / (count * kExpected);
        const double leak = (beam - own + doubt * assumed) / (1 - concentration + doubt);
        mean_leak += part * leak;
        for (size_t i = 0; i < size; ++i) {
            leaked[i] += part * leak * shares[i];
            projected[i] += part * (shares[i] * beam - 2 * with_beam[i]);
            response[i][i] -= 2 * part * shares[i];
            for (size_t j = 0; j < size; ++j) response[i][j] += part * shares[i] * shares[j];
        }
    }

    const double trust =
        kTrustInSubtraction / (1 + std::max(mean_leak, 0.0)) + 1 / (count * kExpected);
    Reals result(size);
    for (size_t b = 0; b < size; ++b) {
        result[b] = std::clamp(total[b] - leaked[b], kLeastLeft * total[b], total[b]);
        projected[b] += total[b] + trust * result[b];
        response[b][b] += 1 + trust;
    }
    if (!factorise(response)) return result;
    solve(response, projected);
    for (size_t b = 0; b < size; ++b) {
        result[b] = std::clamp(projected[b].real(), std::min(result[b], kLeastFactor), total[b]);
    }
    return result;
}

/// By what factor each antenna's own noise is higher in a neighbouring block, as after a step in
/// its gain; nothing if there is no such antenna. Its noise would otherwise pass for a signal.
Reals steps_in_level(const Context& context, const Reals& total) {
    Reals steps;
    const size_t size = total.size(), end = context.first + context.frames();
    for (const auto& [first, last] :
         {std::pair(size_t(0), context.first), {end, context.quiet.size()}}) {
        Matrix mean(size);
        for (size_t f = first; f < last; ++f)
            mean.add(context.quiet[f]->matrix, 1.0 / (last - first));
        for (size_t b = 0; b < size && last - first >= kFewestFrames; ++b) {
            bool own = total[b] > 0 && mean.diagonal(b) > kStep * total[b];
            for (size_t j = 0; j < size && own; ++j) {
                own = j == b || power(mean[b][j]) <= kShared * mean.diagonal(b) * mean.diagonal(j);
            }
            if (!own) continue;
            steps.resize(size, 1);
            steps[b] = std::max(steps[b], mean.diagonal(b) / total[b]);
        }
    }
    return steps;
}

}  // namespace

Whitening NoiseFloors::whitening(const Reals& floors, double count) {
    spatial::Covariance noise(floors.size());
    noise.assign(floors, count);
    estimator_.fit_diagonal(noise);
    return Whitening(estimator_);
}

Beams NoiseFloors::beams(const Context& context, const spatial::SignalTest& test) {
    const size_t size = floors_.size(), frames = context.frames();
    std::vector<Estimate> quiet(frames, {Matrix(size), 0});
    Reals total(size);
    for (size_t f = 0; f < frames; ++f) {
        average(context.quiet, context.first + f, frames < kFewestFrames ? kFewestFrames : 1,
                quiet[f]);
        for (size_t b = 0; b < size; ++b) total[b] += quiet[f].matrix.diagonal(b) / frames;
    }
    const size_t used = std::min(std::max(frames, kFewestFrames), context.quiet.size());
    const double count = used * context.split.quiet[0].count;
    const auto beams_for = [&](Reals floors) {
        for (size_t b = 0; b < size; ++b) floors[b] += floors[b] > 0 ? context.least_noise[b] : 0;
        return strongest_beams(context, whitening(floors, count), test);
    };

    for (size_t b = 0; b < size; ++b) {
        const auto bounded = [&](double x) {
            return std::clamp(x, kLeastFloor * total[b], total[b]);
        };
        const bool known = floors_[b] > 0;
        floors_[b] = known ? bounded(floors_[b]) : total[b];
        // Covariances alone cannot tell which of two antennas has the noise if the signal's
        // spectrum is flat. The fit then stays where it starts.
        if (context.split.floors.empty()) continue;
        const double guess = bounded(context.split.floors[b]);
        floors_[b] = known ? std::sqrt(floors_[b] * guess) : guess;
    }

    if (Reals steps = steps_in_level(context, total); !steps.empty()) {
        for (size_t b = 0; b < size; ++b)
            steps[b] = steps[b] > 1 ? steps[b] * total[b] : floors_[b];
        return beams_for(steps);
    }
    for (int round = 1;; ++round) {
        Beams found = beams_for(floors_);
        const Reals change = factors(quiet, found, floors_, count);
        bool settled = true;
        for (size_t b = 0; b < size; ++b) {
            const double before = floors_[b];
            floors_[b] = std::max(change[b] * before, kLeastFloor * total[b]);
            settled &= floors_[b] <= kSettled * before && before <= kSettled * floors_[b];
        }
        if (settled || round == kMostRounds) return found;
    }
}

}  // namespace gr::prox::combine
