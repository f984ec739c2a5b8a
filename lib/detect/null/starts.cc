// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/starts.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::null {
namespace {

using Value = spatial::Covariance::Value;
using Vector = std::vector<Value>;

Value inner(const Vector& a, const Vector& b) {
    Value sum = 0;
    for (size_t i = 0; i < a.size(); ++i) sum += times_conj(b[i], a[i]);
    return sum;
}

/// Wᴴ white, which for white = W h is Q⁻¹ h.
Vector adjoint_times(const spatial::Whitener& whitener, const Vector& white) {
    Vector out(white.size());
    for (size_t i = 0; i < white.size(); ++i) {
        for (size_t j = 0; j <= i; ++j) out[j] += times_conj(white[i], whitener.at(i, j));
    }
    return out;
}

template <class Square>
Vector times(const Square& square, const Vector& in) {
    Vector out(in.size());
    for (size_t i = 0; i < in.size(); ++i) {
        for (size_t j = 0; j < in.size(); ++j) out[i] += prox::times(square.at(i, j), in[j]);
    }
    return out;
}

}  // namespace

Starts::Starts(size_t antennas, size_t slots)
    : antennas_(antennas),
      slots_(slots),
      total_(antennas),
      deflated_(antennas),
      beam_(antennas),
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
    Vector diagonal(antennas_ * antennas_);
    for (size_t b = 0; b < antennas_; ++b) {
        if (!total_whitener_.dead(b))
            diagonal[b * antennas_ + b] = measured ? total_whitener_.own_power(b) : middle;
    }
    deflated_.assign(diagonal.data(), total_.count());
    nulls_ = 0;
    return deflated_;
}

const spatial::Covariance* Starts::null_strongest() {
    constexpr size_t kMostNulls = 8;
    if (++nulls_ > kMostNulls || nulls_ >= total_whitener_.rank()) return nullptr;
    deflated_whitener_.set(deflated_);
    // Power iteration on W R Wᴴ, from a vector that no array geometry is orthogonal to.
    Vector white(antennas_), direction;
    for (size_t b = 0; b < antennas_; ++b) white[b] = std::polar(1.0, 0.7 * b * b);
    double strength = 0;
    for (int step = 0; step < 16; ++step) {
        direction = times(total_, adjoint_times(deflated_whitener_, white));
        white = times(deflated_whitener_, direction);
        strength = std::sqrt(inner(white, white).real());
        if (!(strength > 0)) return nullptr;
        for (Value& entry : white) entry /= strength;
    }
    const double noise_edge = std::pow(1 + std::sqrt(antennas_ / total_.count()), 2);
    if (nulls_ > 1 && strength < 2 * noise_edge) return nullptr;
    // Ten times its real power leaves it well below the noise.
    for (size_t b = 0; b < antennas_; ++b) weights_[b] = Sample(direction[b] / strength);
    deflated_.add_to_mean(weights_.data(), 10 * strength);
    return &deflated_;
}

const spatial::Covariance& Starts::beam(const Sample* channel) {
    // R - h hᴴ / (hᴴ R⁻¹ h) is singular along the beam. Stopping short of that lifts it by 15 dB.
    const double gain = total_whitener_.solve(channel, weights_.data());
    beam_.fade(0);
    beam_.add(total_);
    if (gain > 0) beam_.add_to_mean(channel, -0.97 / gain);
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
        // A carrier adds up too, but in the data slots as well as in the pilot's.
        const Value shared = inner(data_sum, pilot_sum) /
                             (inner(data_sum, data_sum).real() + 0.5 * antennas_ / count_);
        for (size_t b = 0; b < antennas_; ++b) pilot_sum[b] -= shared * data_sum[b];
        if (inner(pilot_sum, pilot_sum).real() > inner(best, best).real()) best = pilot_sum;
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
