// SPDX-License-Identifier: GPL-3.0-or-later
#include "live/resampler.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

namespace gr::prox::live {
namespace {

/// Kaiser's formula for a stop band 60 dB down: 0.1102 (60 - 8.7).
constexpr double kBeta = 5.65;
/// Instants are rounded to this fraction of the lower rate's period. The error is uniform, so at
/// the band's edge it is (π / 512)² / 12, or 55 dB down.
constexpr double kPhases = 512;

/// Two samples. Every processor has vectors this wide.
using Quad = float __attribute__((vector_size(16)));

Quad load(const float* from) {
    Quad values;
    std::memcpy(&values, from, sizeof values);
    return values;
}

/// The modified Bessel function I0, which not every standard library has.
double bessel(double x) {
    double sum = 1, term = 1;
    for (int k = 1; k < 20; ++k) sum += term *= x * x / (4 * k * k);
    return sum;
}

}  // namespace

Resampler::Resampler(uint32_t input_rate, uint32_t output_rate, size_t reach)
    : input_rate_(input_rate), output_rate_(output_rate) {
    if (!input_rate || !output_rate || !reach) {
        throw std::invalid_argument("a resampler's rates and reach must be above 0");
    }
    const double period = std::max(1.0, double(input_rate) / output_rate);
    taps_ = 4 * size_t(std::ceil(reach * period / 2));
    phases_ = size_t(std::ceil(kPhases / period));
    const double half = taps_ / 2, scale = 1 / (period * bessel(kBeta));
    for (size_t phase = 0; phase <= phases_; ++phase) {
        for (size_t k = 0; k < taps_; ++k) {
            const double t = k + 1 - half - double(phase) / phases_, angle = M_PI * t / period;
            const double window = bessel(kBeta * std::sqrt(std::max(0.0, 1 - t * t / half / half)));
            bank_.insert(bank_.end(), 2, scale * window * (t ? std::sin(angle) / angle : 1));
        }
    }
    held_.resize(taps_ / 2 - 1);
}

void Resampler::push(const Sample* samples, size_t count, std::vector<Sample>& out) {
    held_.insert(held_.end(), samples, samples + count);
    out.reserve(out.size() + count * output_rate_ / input_rate_ + 2);
    const uint64_t whole_step = input_rate_ / output_rate_, rest = input_rate_ % output_rate_;
    const double to_phase = double(phases_) / output_rate_;
    size_t first = 0;
    while (first + taps_ <= held_.size()) {
        const float* taps = &bank_[size_t(fraction_ * to_phase + 0.5) * 2 * taps_];
        const float* parts = reinterpret_cast<const float*>(&held_[first]);
        Quad even = {}, odd = {};
        for (size_t i = 0; i < 2 * taps_; i += 8) {
            even += load(taps + i) * load(parts + i);
            odd += load(taps + i + 4) * load(parts + i + 4);
        }
        even += odd;
        out.emplace_back(even[0] + even[2], even[1] + even[3]);
        first += whole_step;
        if ((fraction_ += rest) >= output_rate_) {
            fraction_ -= output_rate_;
            ++first;
        }
    }
    held_.erase(held_.begin(), held_.begin() + first);
}

}  // namespace gr::prox::live
