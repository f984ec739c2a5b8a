// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/tap_filter.h"

#include <cmath>

namespace gr::prox::ofdm {

void TapMatrix::reset(size_t size, bool full) {
    size_ = size;
    full_ = full;
    if (!full) return diagonal_.assign(size, 0);
    entries_.size() == size ? entries_.clear() : void(entries_ = math::Matrix(size));
}

void TapMatrix::add_to_diagonal(size_t i, double value) {
    full_ ? void(entries_[i][i] += value) : void(diagonal_[i] += value);
}

void TapMatrix::assign(const TapMatrix& other, double factor, double diagonal) {
    reset(other.size_, other.full_);
    add(other, factor);
    for (size_t i = 0; i < size_; ++i) add_to_diagonal(i, diagonal);
}

void TapMatrix::add(const TapMatrix& other, double factor) {
    if (full_) return entries_.add(other.entries_, factor);
    for (size_t i = 0; i < size_; ++i) diagonal_[i] += factor * other.diagonal_[i];
}

void TapMatrix::invert() {
    diagonal_.resize(size_);
    for (size_t i = 0; i < size_; ++i) diagonal_[i] = 1 / diagonal(i);
    if (!full_ || size_ == 0 || math::invert(entries_)) return;
    entries_.clear();
    for (size_t i = 0; i < size_; ++i) entries_[i][i] = diagonal_[i];
}

void TapMatrix::enclose(const TapMatrix& outer, math::Matrix& scratch) {
    if (full_) return math::transform(outer.entries_, entries_, scratch);
    for (size_t i = 0; i < size_; ++i) diagonal_[i] *= outer.diagonal_[i] * outer.diagonal_[i];
}

double TapMatrix::diagonal_times(const TapMatrix& other, size_t i) const {
    if (!full_) return diagonal_[i] * other.diagonal_[i];
    double sum = 0;
    for (size_t j = 0; j < size_; ++j)
        sum += times_conj(entries_[i][j], other.entries_[i][j]).real();
    return sum;
}

void TapMatrix::apply(const math::Vector& in, math::Vector& out) const {
    if (full_) return math::multiply(entries_, in, out);
    out.resize(size_);
    for (size_t i = 0; i < size_; ++i) out[i] = diagonal_[i] * in[i];
}

void TapFilter::restart(size_t symbols, double innovation) {
    innovation_ = innovation;
    rho_ = std::sqrt(1 - innovation);
    filtered_.resize(symbols);
    predicted_precision_.resize(symbols);
}

void TapFilter::observe(size_t t, const TapMatrix& precision) {
    filtered_[t].assign(precision, 1, t == 0 ? 1 : 0);
    if (t > 0) {
        predicted_precision_[t].assign(filtered_[t - 1], rho_ * rho_, innovation_);
        predicted_precision_[t].invert();
        filtered_[t].add(predicted_precision_[t], 1);
    }
    filtered_[t].invert();
}

void TapFilter::predict(size_t t, const math::Vector& before, math::Vector& information) const {
    predicted_precision_[t].apply(before, information);
    for (math::Value& value : information) value *= rho_;
}

// Rauch, Tung and Striebel's gain is (I - innovation · predicted precision) / ρ.
void TapFilter::solve(const Track& matched, Track& means) {
    const size_t symbols = matched.size(), size = matched[0].size();
    means.resize(symbols);
    update(0, matched[0], means[0]);
    for (size_t t = 1; t < symbols; ++t) {
        predict(t, means[t - 1], step_);
        for (size_t i = 0; i < size; ++i) step_[i] += matched[t][i];
        update(t, step_, means[t]);
    }
    for (size_t t = symbols - 1; t > 0; --t) {
        for (size_t i = 0; i < size; ++i) step_[i] = means[t][i] / rho_ - means[t - 1][i];
        predicted_precision_[t].apply(step_, scratch_);
        for (size_t i = 0; i < size; ++i) means[t - 1][i] += step_[i] - innovation_ * scratch_[i];
    }
}

void TapFilter::add_prior(const Track& track, Track& sums) const {
    const size_t size = track[0].size();
    for (size_t i = 0; i < size; ++i) sums[0][i] += track[0][i];
    for (size_t t = 1; t < track.size(); ++t) {
        for (size_t i = 0; i < size; ++i) {
            const math::Value surprise = (track[t][i] - rho_ * track[t - 1][i]) * (1 / innovation_);
            sums[t][i] += surprise;
            sums[t - 1][i] -= rho_ * surprise;
        }
    }
}

const TapMatrix& TapFilter::smooth_covariance(size_t t, std::vector<Tap>& taps) {
    const size_t symbols = filtered_.size();
    if (t + 1 == symbols) {
        smoothed_ = filtered_[t];
    } else {
        std::swap(later_, smoothed_);
        gain_.assign(predicted_precision_[t + 1], -innovation_ / rho_, 1 / rho_);
        smoothed_.assign(filtered_[t], -rho_ * rho_, -innovation_);
        smoothed_.add(later_, 1);
        smoothed_.enclose(gain_, matrix_scratch_);
        smoothed_.add(filtered_[t], 1);
        for (size_t i = 0; i < taps.size(); ++i) {
            const double unknown = later_.diagonal(i) + rho_ * rho_ * smoothed_.diagonal(i) -
                                   2 * rho_ * gain_.diagonal_times(later_, i);
            taps[i].freedom += std::clamp(1 - unknown / innovation_, 0.0, 1.0);
        }
    }
    for (size_t i = 0; i < taps.size(); ++i) {
        taps[i].explained += (1 - smoothed_.diagonal(i)) / double(symbols);
    }
    return smoothed_;
}

}  // namespace gr::prox::ofdm
