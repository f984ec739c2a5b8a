// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/starts.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::null {
namespace {

using math::Value;
using math::Vector;

/// Each null is one more start to try, at the cost of four rounds of decoding.
constexpr size_t kMostNulls = 8;
constexpr double kFalseAlarmRate = 1e-3;
/// A source with twice the next one's power is then found to 1e-5 of its amplitude.
constexpr int kPowerSteps = 16;
/// A null for ten times a source's power leaves it 10 dB below the noise.
constexpr double kOverNulling = 10;
/// A beam is lifted by 1 / (1 - kBeamShare), which is 15 dB.
constexpr double kBeamShare = 0.97;
/// The step of a chirp in radians. No array geometry is orthogonal to one.
constexpr double kChirp = 0.7;

}  // namespace

Starts::Starts(size_t antennas, size_t slots)
    : antennas_(antennas),
      slots_(slots),
      total_(antennas),
      deflated_(antennas),
      beam_(antennas),
      test_(antennas, kFalseAlarmRate),
      total_whitener_(antennas),
      deflated_whitener_(antennas),
      weights_(antennas) {}

void Starts::measure(const Sample* frames, size_t count) {
    frames_ = frames;
    count_ = count;
    total_.fade(0);
    total_.add(frames, count * slots_, antennas_);
    total_whitener_.set(total_);
}

const spatial::Covariance& Starts::noise_floors() {
    // With few antennas or few vectors an antenna's own power says little of its noise, so no
    // floor is put far below the middle one.
    std::vector<double> floors;
    for (size_t b = 0; b < antennas_; ++b) {
        if (!total_whitener_.dead(b)) floors.push_back(total_whitener_.own_power(b));
    }
    std::sort(floors.begin(), floors.end());
    const bool measured = total_.count() > 2 * antennas_ && total_whitener_.rank() == floors.size();
    const double middle = floors.empty() ? 0 : floors[floors.size() / 2];
    math::Reals diagonal(antennas_);
    for (size_t b = 0; b < antennas_; ++b) {
        if (!total_whitener_.dead(b))
            diagonal[b] = measured ? total_whitener_.own_power(b) : middle;
    }
    deflated_.assign(diagonal, total_.count());
    nulls_ = 0;
    return deflated_;
}

const spatial::Covariance* Starts::null_strongest() {
    if (++nulls_ > kMostNulls || nulls_ >= total_whitener_.rank()) return nullptr;
    deflated_whitener_.set(deflated_);
    // Power iteration on W R Wᴴ, which is too large to form.
    const math::Matrix total = total_.mean(), whitening = deflated_whitener_.matrix();
    Vector white(antennas_), direction;
    for (size_t b = 0; b < antennas_; ++b) white[b] = std::polar(1.0, kChirp * b * b);
    double strength = 0;
    for (int step = 0; step < kPowerSteps; ++step) {
        direction = multiply(total, multiply_adjoint(whitening, white));
        white = multiply(whitening, direction);
        strength = std::sqrt(math::dot(white, white).real());
        if (!(strength > 0)) return nullptr;
        for (Value& entry : white) entry /= strength;
    }
    // A source that is weaker than the noise could not capture a detector.
    if (nulls_ > 1 && strength < test_.over_noise(antennas_, total_.count()) + 1) return nullptr;
    for (size_t b = 0; b < antennas_; ++b) weights_[b] = Sample(direction[b] / strength);
    deflated_.add_to_mean(weights_.data(), kOverNulling * strength);
    return &deflated_;
}

const spatial::Covariance& Starts::beam(const Sample* channel) {
    // R - h hᴴ / (hᴴ R⁻¹ h) is singular along the beam. This stops short of that.
    const double gain = total_whitener_.solve(channel, weights_.data());
    beam_.fade(0);
    beam_.add(total_);
    if (gain > 0) beam_.add_to_mean(channel, -kBeamShare / gain);
    return beam_;
}

void Starts::channel_of_pilots(Sample* channel) {
    std::vector<Sample> pilots(count_ * antennas_), data(pilots);
    total_whitener_.apply(frames_, count_, slots_ * antennas_, pilots.data());
    total_whitener_.apply(frames_ + antennas_, count_, slots_ * antennas_, data.data());

    Vector best(antennas_), pilot_sum(antennas_), data_sum(antennas_);
    for (size_t bin = 0; bin < 2 * count_; ++bin) {
        std::fill(pilot_sum.begin(), pilot_sum.end(), 0);
        std::fill(data_sum.begin(), data_sum.end(), 0);
        const Value step = std::polar(1.0, M_PI * bin / count_);
        Value turn = 1.0 / count_;
        for (size_t f = 0; f < count_; ++f, turn = prox::times(turn, step)) {
            for (size_t b = 0; b < antennas_; ++b) {
                pilot_sum[b] += prox::times(turn, Value(pilots[f * antennas_ + b]));
                data_sum[b] += prox::times(turn, Value(data[f * antennas_ + b]));
            }
        }
        // A carrier adds up too, but in the data slots as well as in the pilot's. Half of what
        // noise gives the data's sum keeps that from being taken for a carrier.
        const Value shared = math::dot(data_sum, pilot_sum) /
                             (math::dot(data_sum, data_sum).real() + antennas_ / (2.0 * count_));
        for (size_t b = 0; b < antennas_; ++b) pilot_sum[b] -= shared * data_sum[b];
        if (math::dot(pilot_sum, pilot_sum).real() > math::dot(best, best).real()) best = pilot_sum;
    }
    std::copy(best.begin(), best.end(), weights_.begin());
    total_whitener_.restore(weights_.data(), 1, channel);
}

void Starts::steer(const Sample* channels, size_t count, Sample* channel) {
    total_whitener_.solve(channel, weights_.data());
    Vector sum(antennas_);
    double total = 0;
    for (const Sample* h = channels; h < channels + count * antennas_; h += antennas_) {
        Value along = 0;
        for (size_t b = 0; b < antennas_; ++b) along += times_conj(Value(weights_[b]), Value(h[b]));
        for (size_t b = 0; b < antennas_; ++b) sum[b] += prox::times(Value(h[b]), along);
        total += std::sqrt(power(along));
    }
    for (size_t b = 0; b < antennas_ && total > 0; ++b) channel[b] = Sample(sum[b] / total);
}

}  // namespace gr::prox::null
