// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/nuller.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::link {
namespace {

/// Beyond these, the weights would not fit a float.
constexpr double kSilent = 1e-60, kLeastSinr = 1e-12, kMostSinr = 1e30;
/// Taps half a symbol apart leave part of the spectrum empty. Weights would grow there until they
/// amplified the small steps of the timing loop, so noise 30 dB below the signal is assumed.
constexpr double kTapLoading = 1e-3;
/// Blind whitening also weakens the wanted signal, so it pays only for a source whose SNRs add up
/// to more than this.
constexpr double kStrongSnr = 3.5;
/// With as many rows as vectors, the estimator's loading keeps about this much of the SINR.
constexpr double kLeastEfficiency = 0.1;

}  // namespace

Nuller::Nuller(size_t antennas, size_t taps, Source source)
    : antennas_(antennas), floor_(antennas * taps), loading_(floor_) {
    const size_t rows = antennas * taps, count = taps > 1 ? 1 : (rows + kGroup - 1) / kGroup;
    groups_.reserve(count);
    for (size_t i = 0; i < count; ++i) {
        const size_t first = rows * i / count, size = rows * (i + 1) / count - first;
        groups_.push_back({first, size, spatial::Covariance(size), {size, {source}}});
    }
}

void Nuller::add(const spatial::Vectors& vectors) {
    if (floor_.size() == 1) {
        // One row would leave most of the matrix product's lanes empty.
        spatial::Covariance& covariance = groups_[0].covariance;
        double real = covariance.at(0, 0).real() * covariance.count(), imag = 0;
        for (size_t n = 0; n < vectors.count; ++n) {
            const std::complex<double> value = vectors.data[n * vectors.stride];
            real += value.real() * value.real(), imag += value.imag() * value.imag();
        }
        const double count = covariance.count() + vectors.count;
        const std::complex<double> mean = (real + imag) / count;
        return covariance.assign(&mean, count);
    }
    for (Group& group : groups_) {
        group.covariance.add(vectors.data + group.first, vectors.count, vectors.stride);
    }
}

void Nuller::fade(double keep) {
    for (Group& group : groups_) group.covariance.fade(keep);
}

void Nuller::set_floor(const Sample* dc) {
    for (size_t row = 0; row < floor_.size(); ++row) {
        floor_[row] = kRounding * power(std::complex<double>(dc[row % antennas_]));
    }
}

void Nuller::leave_out_dead_rows() {
    live_ = 0;
    for (Group& group : groups_) {
        group.live = 0;
        for (size_t i = 0; i < group.size; ++i) {
            const bool live = group.covariance.at(i, i).real() > floor_[group.first + i] + kSilent;
            loading_[group.first + i] = live ? 0 : INFINITY;
            group.live += live;
        }
        live_ += group.live;
    }
}

void Nuller::update(const Sample* h) {
    leave_out_dead_rows();
    const size_t rows = loading_.size();
    for (size_t b = 0; rows > antennas_ && b < antennas_; ++b) {
        double signal = 0;
        for (size_t i = b; i < rows; i += antennas_) signal += power(h[i]) / 2;
        for (size_t i = b; i < rows; i += antennas_) loading_[i] += kTapLoading * signal;
    }
    for (Group& group : groups_) group.noise.fit(group.covariance, &loading_[group.first]);
}

/// One source of equal SNRs gives each pair of rows the coherence SNR / (SNR + rows), and as many
/// strong ones as can be nulled give more.
bool Nuller::has_strong_source(const Group& group) const {
    double inverse[kGroup], sum = 0;
    for (size_t i = 0; i < group.size; ++i) {
        inverse[i] = 1 / (group.covariance.at(i, i).real() + loading_[group.first + i]);
        for (size_t j = 0; j < i; ++j)
            sum += power(group.covariance.at(i, j)) * inverse[i] * inverse[j];
    }
    const double chance = 1 / group.covariance.count(), pairs = group.live * (group.live - 1.0) / 2;
    return sum > pairs * (std::pow(kStrongSnr / (group.live + kStrongSnr), 2) + chance);
}

void Nuller::update_blindly() {
    leave_out_dead_rows();
    for (Group& group : groups_) {
        const double* const loading = &loading_[group.first];
        has_strong_source(group) ? group.noise.fit(group.covariance, loading)
                                 : group.noise.fit_diagonal(group.covariance, loading);
    }
}

Nuller Nuller::scaling_only() const {
    Nuller copy = *this;
    for (Group& group : copy.groups_)
        group.noise.fit_diagonal(group.covariance, &loading_[group.first]);
    return copy;
}

bool Nuller::nulling() const {
    return std::any_of(groups_.begin(), groups_.end(),
                       [](const Group& g) { return g.noise.nulling(); });
}

double Nuller::solve(const Sample* h, Sample* weights) const {
    double sinr = 0;
    for (const Group& group : groups_)
        sinr += group.noise.whitener().solve(h + group.first, weights + group.first);
    return sinr;
}

double Nuller::beam(const Sample* h, Sample* weights) const {
    thread_local std::vector<Sample> solved;
    solved.resize(floor_.size());
    const double sinr = solve(h, solved.data());
    if (!(sinr > kLeastSinr && sinr < kMostSinr)) return 0;
    for (size_t i = 0; i < solved.size(); ++i) weights[i] = solved[i] * float(1 / sinr);
    return sinr;
}

double Nuller::efficiency() const {
    double share = 1;
    for (const Group& group : groups_) {
        const double estimated = group.noise.nulling() ? group.live : 1;
        share = std::min(share, 1 - estimated / std::max(group.covariance.count(), 1.0));
    }
    return std::max(share, kLeastEfficiency);
}

double Nuller::interference_to_noise() const {
    double sum = 0;
    for (const Group& group : groups_) sum += group.noise.interference_to_noise() * group.live;
    return sum > 0 ? sum / live_ : 0;
}

void Nuller::apply(const spatial::Vectors& vectors, Sample* out) const {
    thread_local std::vector<Sample> white;
    const size_t rows = floor_.size();
    for (const Group& group : groups_) {
        const spatial::Whitener& whitener = group.noise.whitener();
        const Sample* const from = vectors.data + group.first;
        Sample* const to = out + group.first;
        if (!group.noise.nulling()) {
            for (size_t i = 0; i < group.size; ++i) {
                const float scale = whitener.at(i, i).real();
                for (size_t n = 0; n < vectors.count; ++n)
                    to[n * rows + i] = from[n * vectors.stride + i] * scale;
            }
        } else if (group.size == rows) {
            whitener.apply(from, vectors.count, vectors.stride, to);
        } else {
            white.resize(vectors.count * group.size);
            whitener.apply(from, vectors.count, vectors.stride, white.data());
            for (size_t n = 0; n < vectors.count; ++n)
                std::copy_n(&white[n * group.size], group.size, to + n * rows);
        }
    }
}

}  // namespace gr::prox::link
