// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/contrast.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "math/complex.h"
#include "math/thresholds.h"

namespace gr::prox::combine {
namespace {

// The share of the averaged spectrum that is kept from one block to the next.
constexpr double kMemory = 0.75;
// At which noise passes for a loud bin, or a loud group. One bin in a thousand blocks does.
constexpr double kFalseAlarmRate = 3e-6;
constexpr size_t kSmoothing = 8;  // bins to either side
// The combined SNR from which a signal in the quiet bins would spoil the noise floors.
constexpr double kLeaking = 0.5;
// Chance gives B² / count for the sum of the squared coherences, and seldom this many times that.
constexpr double kChanceCoherence = 3;

Reals smoothed(const Reals& values) {
    const size_t mask = values.size() - 1;
    Reals means(values.size());
    double sum = 0;
    for (size_t n = 0; n < 2 * kSmoothing; ++n) sum += values[(n - kSmoothing) & mask];
    for (size_t n = 0; n <= mask; ++n) {
        sum += values[(n + kSmoothing) & mask];
        means[n] = sum / (2 * kSmoothing + 1);
        sum -= values[(n - kSmoothing) & mask];
    }
    return means;
}

Bins lowest_quarter(const Reals& levels) {
    Reals sorted = levels;
    const auto quartile = sorted.begin() + sorted.size() / 4 - 1;
    std::nth_element(sorted.begin(), quartile, sorted.end());
    Bins bins;
    for (size_t n = 0; n < levels.size(); ++n) {
        if (levels[n] <= *quartile) bins.push_back({n});
    }
    return bins;
}

/// Roughly the combined SNR of what the antennas share, up to B, and 0 if they share nothing.
double coherent_snr(const Estimate& estimate, size_t live) {
    const Matrix& m = estimate.matrix;
    double coherence = 0;
    for (size_t i = 0; i < m.size(); ++i) {
        for (size_t j = 0; j < i; ++j) {
            if (m[i][j] != 0.0) coherence += 2 * power(m[i][j]) / m.diagonal(i) / m.diagonal(j);
        }
    }
    return std::sqrt(std::max(coherence - kChanceCoherence * live * live / estimate.count, 0.0));
}

/// The noise power that an antenna's second and fourth moments give. It is right for Gaussian noise
/// and a signal of constant envelope. Any other signal partly counts as noise.
double envelope_noise(const FrameBlock& block, size_t antenna) {
    const size_t length = block.length();
    double total = 0, squared = 0, fourth = 0;
    // Each frame has moments of its own, so that fading does not count as noise.
    for (size_t f = 0; f < block.frames(); ++f) {
        // Four sums side by side keep the processor busy.
        double sums[4] = {}, fourths[4] = {};
        const Sample* const x = block.antenna(antenna) + f * length;
        for (size_t n = 0; n < length; n += 4) {
            for (size_t k = 0; k < 4; ++k) {
                const double value = power(Value(x[n + k]));
                sums[k] += value, fourths[k] += value * value;
            }
        }
        const double sum = std::accumulate(sums, sums + 4, 0.0);
        const double squares = std::accumulate(fourths, fourths + 4, 0.0);
        total += sum, fourth += squares, squared += (sum * sum - squares) / (length - 1);
    }
    const double steady = squared > 0 ? std::clamp(2 - fourth / squared, 0.0, 1.0) : 0;
    return total / (length * block.frames()) * (1 - std::sqrt(steady));
}

}  // namespace

Contrast::Contrast(size_t length, Bins inside)
    : inside_(std::move(inside)),
      floor_(kFrames),
      significant_(normal_limit(kFalseAlarmRate)),
      spectrum_(length) {}

void Contrast::split(const FrameBlock& block, Spectra& spectra, Split& out) {
    add_to_spectrum(spectra);
    const Reals broad = smoothed(spectrum_);
    spectra.of_frames(lowest_quarter(broad), out.quiet);
    out.noise = pooled(frames_of(out.quiet));
    const double leak = coherent_snr(out.noise, live_);
    spectra.of_frames(loud_bins(broad, leak), out.loud);
    out.floors.clear();
    for (size_t b = 0; b < block.antennas() && leak > kLeaking; ++b) {
        out.floors.push_back(envelope_noise(block, b) * spectra.noise_gain());
    }
}

void Contrast::add_to_spectrum(Spectra& spectra) {
    // Samples are within ±1 here, so a floor below this is rounding error.
    constexpr double kLeastFloor = 1e-12;
    const size_t antennas = spectra.antennas(), frames = spectra.frames();
    for (double& value : spectrum_) value *= kMemory;
    live_ = 0;
    for (size_t b = 0; b < antennas; ++b) {
        if (!spectra.live(b)) continue;
        ++live_;
        const float* const powers = spectra.powers(b);
        const double scale = frames / (floor_(powers, spectrum_.size()) + kLeastFloor);
        for (size_t n = 0; n < spectrum_.size(); ++n) spectrum_[n] += scale * powers[n];
    }
    terms_ = kMemory * terms_ + frames * live_;
    variance_ = kMemory * kMemory * variance_ + frames * live_;
}

/// The weights are γ / (1 + γ) for each bin's combined SNR γ, which estimate a channel
/// best.
Bins Contrast::loud_bins(const Reals& broad, double leak) const {
    if (!live_) return inside_;
    const double spread = significant_ * std::sqrt(variance_) / terms_;
    const double group_spread = spread / std::sqrt(Spectra::kIndependent * (2 * kSmoothing + 1));
    Bins bins;
    for (const Bin& bin : inside_) {
        const double alone = spectrum_[bin.index] / terms_ - 1;
        const double group = broad[bin.index] / terms_ - 1;
        const double in_group = group > group_spread ? std::min(group, spread) : 0;
        const double snr = live_ * (alone > spread ? alone : in_group) + leak;
        if (snr > 0) bins.push_back({bin.index, float(snr / (1 + snr))});
    }
    return bins.empty() ? inside_ : bins;
}

}  // namespace gr::prox::combine
