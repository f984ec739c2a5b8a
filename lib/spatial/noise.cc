// SPDX-License-Identifier: GPL-3.0-or-later
#include "spatial/noise.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::spatial {
namespace {

/// With fewer than two vectors per row, the least eigenvalues are near 0 and would show no floor.
/// Each row is then taken to have noise of this share of its power, which limits nulls to 20 dB.
constexpr double kAssumedFloor = 0.01;
/// Eigenvalues up to about this many times the floor are drawn towards it.
constexpr double kKnee = 2;
/// They keep at least a fifth of their scatter, so that a weak interferer is still half nulled.
constexpr double kMostFlattening = 0.8;
/// Half of that is reached at this many vectors per row, where a plain mean would lose 0.6 dB.
constexpr double kVectorsPerRow = 8;
/// Decisions on this many rows reach half of it too. More rows work at a lower SNR per row, where
/// the signal that wrong decisions leave would be nulled more with every fit.
constexpr double kRowsForDecisions = 7;

/// Below this, flattening would gain under 0.05 dB for twice the work.
constexpr double kLeastNeed = 0.11;
/// A source keeps this share of the noise of the dimensions that hold noise alone, up to
/// kMostSpared times the floor. More would let an interferer through as well.
constexpr double kSparedShare = 0.25, kMostSpared = 2;

}  // namespace

NoiseEstimator::NoiseEstimator(size_t rows, Settings settings)
    : settings_(settings),
      test_(rows, settings.false_alarm_rate),
      covariance_(rows),
      whitener_(rows),
      entries_(rows),
      loading_(rows),
      floors_(rows, 1) {
    covariance_.assign(floors_, 1);
}

void NoiseEstimator::assume(const Covariance& covariance) {
    covariance_ = covariance;
    whitener_.set(covariance_);
    interference_to_noise_ = 0;
    nulling_ = false;
}

void NoiseEstimator::fit(const Covariance& measured, const double* loading) {
    const size_t rows = entries_.size();
    if (!settings_.null || rows < 2) return fit_diagonal(measured, loading);
    const double count = measured.count();
    for (size_t i = 0; i < rows; ++i) {
        const double own = measured.at(i, i).real();
        loading_[i] = (loading ? loading[i] : 0) + (count < 2 * rows ? kAssumedFloor * own : 0);
        entries_[i][i] = std::isfinite(loading_[i]) ? own + loading_[i] : 0;
        for (size_t j = 0; j < i; ++j)
            entries_[i][j] = std::isfinite(loading_[i] + loading_[j]) ? measured.at(i, j) : 0;
    }
    if (!test_.correlated(entries_, count)) return fit_diagonal(measured, loading);
    nulling_ = true;
    covariance_.assign(entries_[0], count);
    whitener_.set(covariance_);
    measure_floors(measured);
    settings_.source == Source::mixed ? spare_sources(measured) : flatten(measured);
}

void NoiseEstimator::adopt_entries(double count) {
    for (size_t i = 0; i < entries_.size(); ++i) {
        for (size_t j = 0; j <= i; ++j) {
            if (whitener_.dead(i) || whitener_.dead(j)) entries_[i][j] = 0;
        }
    }
    covariance_.assign(entries_[0], count);
    whitener_.set(covariance_);
}

void NoiseEstimator::fit_diagonal(const Covariance& measured, const double* loading) {
    double live = 0, inverses = 0;
    for (size_t i = 0; i < floors_.size(); ++i) {
        const double own = measured.at(i, i).real() + (loading ? loading[i] : 0);
        floors_[i] = std::isfinite(own) ? own : 0;
        if (floors_[i] > 0) live += 1, inverses += 1 / floors_[i];
    }
    mean_floor_ = live > 0 ? live / inverses : 0;
    interference_to_noise_ = 0;
    nulling_ = false;
    covariance_.assign(floors_, std::max(measured.count(), 1.0));
    whitener_.set(floors_);
}

/// What the other rows cannot predict of a row is its noise, and the noise that their prediction of
/// the interference brings in. The second part is the same share on all of them: Q⁻¹ with a unit
/// diagonal is a multiple of the projection on the dimensions that hold noise alone.
void NoiseEstimator::measure_floors(const Covariance& measured) {
    double inverse_floors = 0, squares = 0;
    bool dependent = false;
    whitener_.inverse(entries_[0]);
    for (size_t i = 0; i < entries_.size(); ++i) {
        floors_[i] = whitener_.own_power(i);
        dependent |= whitener_.dependent(i);
        if (floors_[i] > 0 && !whitener_.dependent(i)) inverse_floors += 1 / floors_[i];
        for (size_t j = 0; j <= i; ++j)
            squares += (i == j ? 1 : 2) * power(entries_[i][j]) * floors_[i] * floors_[j];
    }
    // A prediction that is fitted to the same vectors also takes rank / count of the noise.
    const double rank = double(whitener_.rank()),
                 shortfall = std::max(1 - rank / measured.count(), 0.5);
    const double own_share =
        dependent || !(squares > 0) ? 1 : rank / squares / (shortfall * shortfall);
    double ratios = 0;
    for (size_t i = 0; i < entries_.size(); ++i) {
        floors_[i] *= own_share;
        if (floors_[i] > 0 && !whitener_.dependent(i))
            ratios += covariance_.at(i, i).real() / floors_[i];
    }
    if (!(inverse_floors > 0)) return;
    mean_floor_ = own_share * rank / inverse_floors;
    noise_dimensions_ = std::min(own_share, 1.0) * rank;
    interference_to_noise_ = std::max(ratios / rank - 1, 0.0);
}

/// In units of the floors, each eigenvalue λ becomes λ - κ (1 + a) (λ - 1) / (λ + a), with a the
/// knee. That has the slope 1 - κ at the noise, and needs an inverse but no eigenvectors.
void NoiseEstimator::flatten(const Covariance& measured) {
    const size_t rows = entries_.size();
    const auto saturated = [](double x) { return x / (1 + x); };
    double need = saturated(kVectorsPerRow * rows / measured.count());
    if (settings_.source == Source::decisions)
        need = std::max(need, saturated(std::pow(rows / kRowsForDecisions, 2)));
    if (need < kLeastNeed) return;
    const double step = kMostFlattening * need * (1 + kKnee);

    for (size_t i = 0; i < rows; ++i) loading_[i] += kKnee * floors_[i];
    whitener_.set(measured, loading_.data());
    whitener_.inverse(entries_[0]);
    for (size_t i = 0; i < rows; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const double weight = step * (1 + kKnee) * floors_[i] * floors_[j];
            entries_[i][j] = measured.at(i, j) + entries_[i][j] * weight;
        }
        entries_[i][i] += loading_[i] - (kKnee + step) * floors_[i];
    }
    adopt_entries(measured.count());
}

/// Plain whitening would leave the wanted signal weaker than the noise of each other dimension.
/// Loading Q with a few times the floors lets every source keep that much more.
void NoiseEstimator::spare_sources(const Covariance& measured) {
    const double excess = std::clamp(kSparedShare * (noise_dimensions_ - 1), 0.0, kMostSpared);
    for (size_t i = 0; i < entries_.size(); ++i) {
        for (size_t j = 0; j <= i; ++j)
            entries_[i][j] =
                (covariance_.at(i, j) + (i == j ? excess * floors_[i] : 0)) / (1 + excess);
    }
    adopt_entries(measured.count());
}

}  // namespace gr::prox::spatial
