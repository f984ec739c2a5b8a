// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/contrast.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::combine {
namespace {

// The share of the averaged spectrum that is kept from one block to the next.
constexpr double kMemory = 0.75;
// Standard deviations by which a bin, or a group of bins, must stand above the floor.
constexpr double kSignificant = 4.5;
constexpr size_t kSmoothing = 8;  // bins to either side
constexpr size_t kEdgeBins = 8;
// The combined SNR from which a signal in the quiet bins would spoil the noise floors.
constexpr double kLeaking = 0.5;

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

Estimate mean_of(const std::vector<Estimate>& estimates, size_t frames) {
    Estimate mean{Matrix(estimates[0].matrix.size()), frames * estimates[0].count};
    for (size_t f = 0; f < frames; ++f) mean.matrix.add(estimates[f].matrix, 1.0 / frames);
    return mean;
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
    return std::sqrt(std::max(coherence - 3.0 * live * live / estimate.count, 0.0));
}

}  // namespace

Contrast::Contrast(size_t antennas, size_t length, Band band)
    : antennas_(antennas), spectra_(antennas, length), spectrum_(length) {
    const auto [low, high] = band.value_or(std::pair(-0.5, 0.5));
    const auto bins_beyond = [&, centre = (low + high) / 2, half = (high - low) / 2](Bin bin) {
        return length * (std::abs(std::remainder(double(bin.index) / length - centre, 1)) - half);
    };
    for (size_t index = 0; index < length; ++index) {
        if (bins_beyond({index}) <= 0.5) inside_.push_back({index});
        // The taper spreads a line over three bins to either side.
        if (bins_beyond({index}) > 3) outside_.push_back({index});
    }
    if (outside_.size() < kEdgeBins) outside_.clear();
    edges_ = outside_;
    std::stable_sort(edges_.begin(), edges_.end(),
                     [&](Bin a, Bin b) { return bins_beyond(a) < bins_beyond(b); });
    edges_.resize(std::min(edges_.size(), kEdgeBins));
}

void Contrast::split(const FrameBlock& block, Split& out) {
    spectra_.take(block);
    out.frames = block.frames();
    out.floors.clear();
    if (!outside_.empty()) {
        spectra_.covariances(inside_, out.loud);
        spectra_.covariances(outside_, out.quiet);
        spectra_.covariances(edges_, edge_frames_);
        out.edges = mean_of(edge_frames_, out.frames);
        return;
    }
    const std::vector<Bin> quiet = lowest_quarter(out.frames);
    spectra_.covariances(quiet, out.quiet);
    const double leak = coherent_snr(mean_of(out.quiet, out.frames), live_);
    spectra_.covariances(loud_bins(quiet, leak), out.loud);
    for (size_t b = 0; b < antennas_ && leak > kLeaking; ++b) {
        out.floors.push_back(spectra_.envelope_noise(b));
    }
}

std::vector<Bin> Contrast::lowest_quarter(size_t frames) {
    const size_t quarter = spectrum_.size() / 4;
    for (double& value : spectrum_) value *= kMemory;
    std::vector<float> powers, some;
    live_ = 0;
    for (size_t b = 0; b < antennas_; ++b) {
        if (!spectra_.live(b)) continue;
        ++live_;
        spectra_.powers(b, powers);
        // Each antenna counts in units of its own floor, which 32 of its bins show well enough.
        some.clear();
        for (size_t n = 0; n < powers.size(); n += powers.size() / 32) some.push_back(powers[n]);
        std::nth_element(some.begin(), some.begin() + 8, some.end());
        const double scale = frames / (some[8] + 1e-12);
        for (size_t n = 0; n < powers.size(); ++n) spectrum_[n] += scale * powers[n];
    }
    terms_ = kMemory * terms_ + frames * live_;
    variance_ = kMemory * kMemory * variance_ + frames * live_;

    const Reals levels = smoothed(spectrum_);
    Reals sorted = levels;
    std::nth_element(sorted.begin(), sorted.begin() + quarter - 1, sorted.end());
    std::vector<Bin> bins;
    for (size_t n = 0; n < levels.size(); ++n) {
        if (levels[n] <= sorted[quarter - 1]) bins.push_back({n});
    }
    return bins;
}

/// The weights are γ / (1 + γ) for each bin's combined SNR γ, which estimate a channel best.
std::vector<Bin> Contrast::loud_bins(const std::vector<Bin>& quiet, double leak) const {
    double floor = 0;
    for (const Bin& bin : quiet) floor += spectrum_[bin.index] / quiet.size();
    if (!live_ || !(floor > 0)) return inside_;
    const double spread = kSignificant * std::sqrt(variance_) / terms_;
    // The quiet bins were chosen for being low, which raises what a group seems to have.
    const double group_spread = 1.45 * spread / std::sqrt(2 * kSmoothing);
    const Reals broad = smoothed(spectrum_);
    std::vector<Bin> bins;
    for (const Bin& bin : inside_) {
        const double alone = spectrum_[bin.index] / floor - 1, group = broad[bin.index] / floor - 1;
        const double excess = alone > spread         ? alone
                              : group > group_spread ? std::min(group, spread)
                                                     : 0;
        const double snr = live_ * excess + leak;
        if (snr > 0) bins.push_back({bin.index, float(snr / (1 + snr))});
    }
    return bins.empty() ? inside_ : bins;
}

}  // namespace gr::prox::combine
