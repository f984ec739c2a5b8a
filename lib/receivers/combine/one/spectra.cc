// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/spectra.h"

#include <algorithm>
#include <cmath>
#include <numeric>


#include "math/complex.h"

namespace gr::prox::combine {

namespace {

/// Summing differences gives a constant exactly, and keeps a large offset from swamping the rest.
Sample mean_of(const Sample* x, size_t count) {
    constexpr size_t kSums = 8;  // side by side, so that the loop is vectorised
    Sample sums[kSums] = {};
    for (size_t n = 0; n < count; n += kSums) {
        for (size_t k = 0; k < kSums; ++k) sums[k] += x[n + k] - x[0];
    }
    return x[0] + std::accumulate(sums, sums + kSums, Sample()) / float(count);
}

}  // namespace

Spectra::Spectra(size_t antennas, size_t length)
    : antennas_(antennas), fft_(length), values_(kFrames * length * antennas), sums_(antennas) {
    for (size_t n = 0; n < length; ++n) {
        const double from_end = std::min(4.0 * std::min(n, length - n) / length, 1.0);
        taper_.push_back(std::pow(std::sin(kPi / 2 * from_end), 2));
        taper_energy_ += taper_.back() * taper_.back();
    }
}

void Spectra::take(const FrameBlock& block) {
    const size_t size = length(), antennas = antennas_;
    frames_ = block.frames();
    std::vector<Sample> means;
for (size_t b = 0; b < antennas; ++b) means.push_back(mean_of(block.antenna(b), frames_ * size));
for (size_t f = 0; f < frames_; ++f) { for (size_t b = 0; b < antennas; ++b) {
std::transform(taper_.begin(), taper_.end(), block.antenna(b) + f * size, fft_.input(), [mean = means[b]](float taper, Sample x) { return (x - mean) * taper; });
            const Sample* const spectrum = fft_.forward();
            Sample* const to = &values_[f * size * antennas + b];
            for (size_t bin = 0; bin < size; ++bin) to[bin * antennas] = spectrum[bin];
        }
    }
}

Reals Spectra::powers() const {
    Reals means(length() * antennas_);
    for (size_t f = 0; f < frames_; ++f) {
        const Sample* const x = &values_[f * means.size()];
        for (size_t n = 0; n < means.size(); ++n) means[n] += power(Value(x[n]));
    }
    for (double& mean : means) mean /= frames_;
    return means;
}

void Spectra::covariances(const Bins& bins, std::vector<Estimate>& out) {
    out.resize(frames_);
    for (size_t f = 0; f < frames_; ++f) out[f] = covariance(bins, f, 1);
}

Estimate Spectra::covariance(const Bins& bins, size_t first, size_t frames) {
    const size_t antennas = antennas_;
    gathered_.resize(frames * bins.size() * antennas);
    Sample* to = gathered_.data();
    double total = 0, squares = 0;
    for (const auto [index, gain] : bins) {
        total += gain * gain, squares += gain * gain * gain * gain;
        for (size_t f = first; f < first + frames; ++f, to += antennas) {
            const Sample* const from = &values_[(f * length() + index) * antennas];
            for (size_t b = 0; b < antennas; ++b) to[b] = from[b] * gain;
        }
    }
    sums_.fade(0);
    sums_.add(gathered_.data(), frames * bins.size(), antennas);
    sums_.scale(bins.size() / total);
    return {sums_.mean(), kIndependent * frames * total * total / squares};
}

}  // namespace gr::prox::combine
