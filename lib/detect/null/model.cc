// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/model.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "math/complex.h"

namespace gr::prox::null {
namespace {

using Value = spatial::Covariance::Value;

/// A nulled interferer whitens to unit power. A fit that is not well above that may be its own.
constexpr float kWeakestSignal = 2.5f;
/// Q is never taken to be further below the wanted signal than this, so that a stream without
/// noise still has one.
constexpr double kQuietest = 1e-5;
/// Interference 10 dB below the noise adds a tenth to a channel's error, which is left in.
constexpr double kWeakestFiltered = 0.1;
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
      noise_(antennas, {spatial::NoiseEstimator::Source::decisions}),
      scratch_whitener_(antennas),
      scaled_(antennas),
      entries_(antennas * antennas),
      loading_(antennas),
      channel_filter_(antennas, false) {}

void Model::assume(const spatial::Covariance& covariance) {
    noise_.assume(covariance);
    filters_ = false;
    interference_to_noise_ = 0;
}

void Model::learn(const Residuals& residuals) {
    // Each frame's channel takes one of its N degrees of freedom.
    const double kept = (slots_ - 1.0) / slots_;
    scaled_.fade(0);
    scaled_.add(residuals.covariance, kept);
    scaled_.scale(1 / kept);

    for (size_t b = 0; b < antennas_; ++b)
        loading_[b] = kQuietest * residuals.channel_power[b] / residuals.frames;
    noise_.fit(scaled_, loading_.data());
    double total = 0;
    for (size_t b = 0; b < antennas_; ++b)
        total += whitener().dependent(b) ? 0 : scaled_.at(b, b).real();
    const double floors = noise_.mean_floor() * whitener().rank();
    interference_to_noise_ = floors > 0 ? std::max(total / floors - 1, 0.0) : 0;
    learn_channel_filter(residuals);
}

/// A least-squares channel holds Q / N of error, which for a strong interferer is far more than
/// the channel itself. The Wiener filter (P + N0 / N) (P + Q / N)⁻¹ takes that out, and is the
/// identity for white noise. The channel's power P errs on the high side, so that the filter
/// never takes out the wanted signal.
void Model::learn_channel_filter(const Residuals& residuals) {
    filters_ = interference_to_noise() > kWeakestFiltered;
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
        (std::max(signal, 0.0) + doubt * error) / std::max<size_t>(whitener().rank(), 1);
    for (double& prior : loading_) prior = std::max(prior, common);

    scratch_whitener_.set(scaled_, loading_.data());
    scratch_whitener_.inverse(entries_.data());
    const double floor = noise_.mean_floor() * residuals.frames / residuals.symbols;
    for (size_t i = 0; i < antennas_; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Value inverse = entries_[i * antennas_ + j];
            channel_filter_.set(i, j, Sample(inverse * (loading_[i] + floor)));
            channel_filter_.set(j, i, Sample(std::conj(inverse) * (loading_[j] + floor)));
        }
    }
}

void Model::restore(const Sample* white, size_t count, Sample* fitted, Sample* channel) const {
    whitener().restore(white, count, fitted);
    if (filters_) return channel_filter_.multiply(fitted, count, antennas_, channel);
    std::copy_n(fitted, count * antennas_, channel);
}

}  // namespace gr::prox::null
