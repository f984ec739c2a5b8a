// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/model.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "complex_math.h"

namespace gr::prox::null {
namespace {

using Value = front::Covariance::Value;

/// A nulled interferer whitens to unit power. A fit that is not well above that may be its own.
constexpr float kWeakestSignal = 2.5f;
/// Q is never taken to be further below the wanted signal than this, so that a stream without
/// noise still has one.
constexpr double kQuietest = 1e-5;
/// Residuals are summed about this many at a time.
constexpr size_t kBatch = 128;

}  // namespace

Residuals::Residuals(size_t antennas, size_t slots)
    : covariance(antennas),
      channel_power(antennas),
      slots_(slots),
      residuals_((kBatch + slots) * antennas) {}

void Residuals::add(const Decoded& frame) {
    const size_t antennas = covariance.rows();
    simd::subtract_outer_product(frame.samples, frame.points, slots_, frame.channel, antennas,
                                 &residuals_[pending_ * antennas]);
    pending_ += slots_;
    if (pending_ >= kBatch) flush();

    const float fit = simd::inner_product(frame.white, frame.white, antennas).real();
    for (size_t b = 0; b < antennas && fit > kWeakestSignal; ++b)
        channel_power[b] += power(Value(frame.fitted[b]));
    frames += 1;
    symbols += frame.symbols;
}

void Residuals::flush() {
    covariance.add(residuals_.data(), pending_, covariance.rows());
    pending_ = 0;
}

void Residuals::add(const Residuals& other, double weight) {
    covariance.add(other.covariance, weight);
    for (size_t b = 0; b < channel_power.size(); ++b)
        channel_power[b] += weight * other.channel_power[b];
    frames += weight * other.frames;
    symbols += weight * other.symbols;
}

void Residuals::clear() {
    covariance.fade(0);
    std::fill(channel_power.begin(), channel_power.end(), 0);
    frames = symbols = 0;
    pending_ = 0;
}

Model::Model(size_t antennas, size_t slots)
    : antennas_(antennas),
      slots_(slots),
      whitener_(antennas),
      scratch_whitener_(antennas),
      scaled_(antennas),
      flattened_(antennas),
      entries_(antennas * antennas),
      loading_(antennas),
      floors_(antennas),
      channel_filter_(antennas, false) {}

void Model::assume(const front::Covariance& covariance) {
    whitener_.set(covariance);
    filters_ = false;
    interference_to_noise_ = 0;
}

void Model::learn(const Residuals& residuals) {
    // Each frame's channel takes one of its N degrees of freedom.
    const double kept = (slots_ - 1.0) / slots_, vectors = residuals.covariance.count() * kept;
    scaled_.fade(0);
    scaled_.add(residuals.covariance);
    scaled_.scale(1 / kept);

    // First each antenna's own noise floor. Too few vectors would show none.
    for (size_t b = 0; b < antennas_; ++b) {
        loading_[b] = kQuietest * residuals.channel_power[b] / residuals.frames;
        if (vectors < 2 * antennas_) loading_[b] += scaled_.at(b, b).real() * 0.01;
    }
    scratch_whitener_.set(scaled_, loading_.data());
    interference_to_noise_ = scratch_whitener_.interference_to_noise();

    measure_floors(vectors);
    flatten_noise(vectors);
    learn_channel_filter(residuals);
}

/// What the other antennas cannot predict of an antenna is its noise, and the noise that their
/// prediction of the interference brings in. The second part is the same share on all of them.
void Model::measure_floors(double vectors) {
    const front::Whitener& whitener = scratch_whitener_;
    double inverse_floors = 0, squares = 0;
    bool dependent = false;
    whitener.inverse(entries_.data());
    for (size_t i = 0; i < antennas_; ++i) {
        floors_[i] = whitener.own_power(i);
        dependent |= whitener.dependent(i);
        if (floors_[i] > 0 && !whitener.dependent(i)) inverse_floors += 1 / floors_[i];
        for (size_t j = 0; j <= i; ++j) {
            squares +=
                (i == j ? 1 : 2) * power(entries_[i * antennas_ + j]) * floors_[i] * floors_[j];
        }
    }
    const double rank = double(whitener.rank()), shortfall = std::max(1 - rank / vectors, 0.5);
    const double own_share =
        dependent || !(squares > 0) ? 1 : rank / squares / (shortfall * shortfall);
    for (double& floor : floors_) floor *= own_share;
    noise_floor_ = inverse_floors > 0 ? own_share * rank / inverse_floors : 0;
}

/// An estimate from n vectors scatters the noise's eigenvalues, which loses B / n of the SNR. At a
/// low SNR, wrong decisions also leave some of the wanted signal in it, which would then be nulled
/// more and more. So in units of the noise floors each eigenvalue λ becomes
///   λ - κ (1 + a) (λ - 1) / (λ + a),
/// which has the slope 1 - κ at the noise, and leaves a strong interferer as it is.
void Model::flatten_noise(double vectors) {
    constexpr double kKnee = 2;  // a
    // Few antennas have little need of it.
    const double antennas = antennas_, scatter = 8 * antennas / vectors;
    const double flattening =
        0.8 * std::max(antennas * antennas / (antennas * antennas + 50), scatter / (1 + scatter));
    const double step = flattening * (1 + kKnee);
    for (size_t b = 0; b < antennas_; ++b) loading_[b] += kKnee * floors_[b];
    scratch_whitener_.set(scaled_, loading_.data());
    scratch_whitener_.inverse(entries_.data());
    for (size_t i = 0; i < antennas_; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            Value& entry = entries_[i * antennas_ + j];
            entry = scaled_.at(i, j) + entry * (step * (1 + kKnee) * floors_[i] * floors_[j]);
        }
        entries_[i * antennas_ + i] += loading_[i] - (kKnee + step) * floors_[i];
    }
    flattened_.assign(entries_.data(), vectors);
    whitener_.set(flattened_);
}

/// A least-squares channel holds Q / N of error, which for a strong interferer is far more than
/// the channel itself. The Wiener filter (P + N0 / N) (P + Q / N)⁻¹ takes that out, and is the
/// identity for white noise. The channel's power P errs on the high side, so that the filter
/// never takes out the wanted signal.
void Model::learn_channel_filter(const Residuals& residuals) {
    filters_ = interference_to_noise_ > 0.1;
    if (!filters_) return;
    scaled_.scale(residuals.frames / residuals.symbols);
    const double doubt = 1 / std::sqrt(residuals.frames);
    double signal = 0, error = 0;
    for (size_t b = 0; b < antennas_; ++b) {
        const double own_error = scaled_.at(b, b).real(),
                     own = residuals.channel_power[b] / residuals.frames;
        loading_[b] = own - own_error * (1 + 3 * doubt);
        signal += own - own_error;
        error += own_error;
    }
    const double common =
        (std::max(signal, 0.0) + doubt * error) / std::max<size_t>(whitener_.rank(), 1);
    for (double& prior : loading_) prior = std::max(prior, common);

    scratch_whitener_.set(scaled_, loading_.data());
    scratch_whitener_.inverse(entries_.data());
    const double floor = noise_floor_ * residuals.frames / residuals.symbols;
    for (size_t i = 0; i < antennas_; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Value inverse = entries_[i * antennas_ + j];
            channel_filter_.set(i, j, Sample(inverse * (loading_[i] + floor)));
            channel_filter_.set(j, i, Sample(std::conj(inverse) * (loading_[j] + floor)));
        }
    }
}

void Model::restore(const Sample* white, size_t count, Sample* fitted, Sample* channel) const {
    whitener_.restore(white, count, fitted);
    if (filters_) return channel_filter_.multiply(fitted, count, antennas_, channel);
    std::copy_n(fitted, count * antennas_, channel);
}

}  // namespace gr::prox::null
