// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/nuller.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::link {

namespace {

/// The share of the dimensions that hold noise alone, which is also the noise floor's share of each
/// row's own power. Q⁻¹ with a unit diagonal is a multiple of the projection on those dimensions.
double noise_share(const spatial::Whitener& whitener, const double* own) {
    size_t rows[Nuller::kGroup], count = 0;
    for (size_t i = 0; i < whitener.rows(); ++i) {
        if (!whitener.dead(i) && !whitener.dependent(i)) rows[count++] = i;
    }
    double squares = count;
    for (size_t i = 0; i < count; ++i) {
        for (size_t j = 0; j < i; ++j) {
            std::complex<double> entry;
            for (size_t k = i; k < count; ++k) {
                entry += times_conj(whitener.at(rows[k], rows[i]), whitener.at(rows[k], rows[j]));
            }
            squares += 2 * power(entry * own[rows[i]]) * (own[rows[j]] / own[rows[i]]);
        }
    }
    return count / squares;
}

}  // namespace

Nuller::Nuller(size_t antennas, size_t taps)
    : antennas_(antennas), floor_(antennas * taps), loading_(floor_), scale_(floor_.size()) {
    const size_t rows = antennas * taps, count = taps > 1 ? 1 : (rows + kGroup - 1) / kGroup;
    for (size_t i = 0; i < count; ++i) {
        const size_t first = rows * i / count, size = rows * (i + 1) / count - first;
        groups_.push_back({first, size, spatial::Covariance(size), spatial::Whitener(size)});
    }
}

void Nuller::add(const spatial::Vectors& vectors) {
    if (scale_.size() == 1) {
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
        floor_[row] = 1e-10 * power(std::complex<double>(dc[row % antennas_]));
    }
}

Nuller::Correlation Nuller::scale_rows(Group& group) {
    float* const scale = &scale_[group.first];
    Correlation correlation;
    group.live = 0;
    for (size_t i = 0; i < group.size; ++i) {
        const double own = group.covariance.at(i, i).real();
        const bool live = own > floor_[group.first + i] + 1e-60;
        scale[i] = live ? 1 / std::sqrt(own) : 0;
        loading_[group.first + i] = live ? 0 : INFINITY;  // which the whitener takes as dead
        group.live += live;
        for (size_t j = 0; j < i; ++j) {
            const double pair = power(group.covariance.at(i, j) * (double(scale[i]) * scale[j]));
            correlation.mean += pair;
            correlation.highest = std::max(correlation.highest, pair);
        }
    }
    if (group.live > 1) correlation.mean /= group.live * (group.live - 1) / 2;
    return correlation;
}

void Nuller::update(const Sample* h) {
    for (Group& group : groups_) {
        const double correlation = scale_rows(group).mean,
                     pairs = group.live * (group.live - 1.0) / 2;
        // For independent rows, each pair adds an exponential variable of mean 1 to the left side.
        group.gain = correlation * pairs * group.covariance.count() > 2 * pairs + 8;
        // Taps half a symbol apart leave part of the spectrum empty. Weights would grow there until
        // they amplified the small steps of the timing loop, so noise 30 dB down is assumed.
        for (size_t b = 0; group.size > antennas_ && b < antennas_; ++b) {
            double signal = 0;
            for (size_t i = b; i < group.size; i += antennas_) signal += power(h[i]) / 2;
            for (size_t i = b; i < group.size; i += antennas_) loading_[i] += 1e-3 * signal;
        }
        if (group.gain) group.whitener.set(group.covariance, &loading_[group.first]);
    }
}

void Nuller::update_blindly() {
    for (Group& group : groups_) {
        const Correlation correlation = scale_rows(group);
        // One source whose SNRs add up to 3.5 correlates the rows this much, and as many strong
        // ones as can be nulled do so more. A source that reaches only some rows shows in their
        // pairs.
        const double weak = std::pow(3.5 / (group.live + 3.5), 2) + 1 / group.covariance.count();
        group.gain = 0;
        if (correlation.mean < weak && correlation.highest < 0.6) continue;
        // Plain whitening would leave the wanted signal weaker than the noise of each other row.
        // Loading Q with a few times the noise floor lets every source keep that much more.
        double* const loading = &loading_[group.first];
        group.whitener.set(group.covariance, loading);
        double own[kGroup];
        for (size_t i = 0; i < group.size; ++i) own[i] = group.whitener.own_power(i);
        const double share = noise_share(group.whitener, own);
        const double excess = std::clamp((share * group.live - 1) / 4, 0.0, 2.0);
        for (size_t i = 0; i < group.size; ++i) loading[i] += excess * share * own[i];
        group.whitener.set(group.covariance, loading);
        group.gain = std::sqrt(1 + excess);
    }
}

Nuller Nuller::scaling_only() const {
    Nuller copy = *this;
    for (Group& group : copy.groups_) group.gain = 0;
    return copy;
}

bool Nuller::nulling() const {
    return std::any_of(groups_.begin(), groups_.end(), [](const Group& g) { return g.gain > 0; });
}

size_t Nuller::live() const {
    size_t count = 0;
    for (const Group& group : groups_) count += group.live;
    return count;
}

double Nuller::solve(const Sample* h, Sample* weights) const {
    double sinr = 0;
    for (const Group& group : groups_) {
        if (group.gain) {
            sinr += group.whitener.solve(h + group.first, weights + group.first);
            continue;
        }
        for (size_t i = group.first; i < group.first + group.size; ++i) {
            weights[i] = h[i] * scale_[i] * scale_[i];
            sinr += power(h[i] * scale_[i]);
        }
    }
    return sinr;
}

double Nuller::beam(const Sample* h, Sample* weights) const {
    thread_local std::vector<Sample> solved;
    solved.resize(scale_.size());
    const double sinr = solve(h, solved.data());
    if (!(sinr > 1e-12 && sinr < 1e30)) return 0;
    for (size_t i = 0; i < solved.size(); ++i) weights[i] = solved[i] * float(1 / sinr);
    return sinr;
}

double Nuller::efficiency() const {
    double share = 1;
    for (const Group& group : groups_) {
        const double estimated = group.gain ? group.live : 1;
        share = std::min(share, 1 - estimated / std::max(group.covariance.count(), 1.0));
    }
    return std::max(share, 0.1);
}

// The other rows predict a row's interference but not its noise, and this holds at any gains. Their
// own noise enters the prediction, which the factor live / (live - 1) makes up for.
double Nuller::interference_to_noise() const {
    double sum = 0;
    for (const Group& group : groups_) {
        for (size_t i = 0; group.gain && i < group.size; ++i) {
            if (!live(group.first + i) || group.whitener.dependent(i)) continue;
            const double ratio = group.covariance.at(i, i).real() / group.whitener.own_power(i);
            sum += (ratio * efficiency() - 1) * group.live / (group.live - 1);
        }
    }
    return sum > 0 ? sum / live() : 0;
}

void Nuller::apply(const spatial::Vectors& vectors, Sample* out) const {
    thread_local std::vector<Sample> white;
    const size_t rows = scale_.size();
    for (const Group& group : groups_) {
        const Sample* from = vectors.data + group.first;
        size_t stride = vectors.stride;
        if (group.gain) {
            white.resize(vectors.count * group.size);
            group.whitener.apply(from, vectors.count, stride, white.data());
            from = white.data(), stride = group.size;
        }
        for (size_t i = 0; i < group.size; ++i) {
            const float scale = group.gain ? group.gain : scale_[group.first + i];
            Sample* const to = out + group.first + i;
            for (size_t n = 0; n < vectors.count; ++n) to[n * rows] = from[n * stride + i] * scale;
        }
    }
}

}  // namespace gr::prox::link
