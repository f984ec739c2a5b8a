// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/doppler.h"

#include <cmath>

#include "simd/matrix.h"

namespace gr::prox::ofdm {
namespace {

/// The mean square of the ramp.
constexpr double kRampPower = 1.0 / 12;
/// The power of the common slope over that of its noise. Chance exceeds this in one row of 150.
constexpr double kCommonSignificance = 5;
/// Each antenna's slopes are fitted under its interference, and so put some of that where no null
/// removes it. They are left alone where the null is deeper than this, which is 6 dB.
constexpr double kDeepNull = 4;
/// Taps under this share of the channel's power leak less than the second-order terms do.
constexpr float kLeastShare = 1e-4f;

}  // namespace

LeakageCanceller::LeakageCanceller(const Frame& frame)
    : frame_(frame),
      cleaned_(frame.samples),
      fft_(frame.shape.carriers),
      ramp_(fft_.size()),
      used_(fft_.size()),
      weights_(fft_.size()),
      weighted_(fft_.size()),
      slopes_(fft_.size()) {
    const float size = float(fft_.size());
    for (size_t n = 0; n < ramp_.size(); ++n)
        ramp_[n] = (float(int(n)) - (size - 1) / 2) / (size * size);
    for (size_t k : frame.used) used_[k] = 1 / float(frame.used.size());
}

/// Multiplies the signal whose carriers are the transform's input by the ramp.
const Sample* LeakageCanceller::ramp() {
    rows::scale(fft_.backward(), ramp_.data(), fft_.size(), fft_.input());
    return fft_.forward();
}

/// Puts the slopes, which have this noise power, into the transform's input as far as they are to
/// be believed. Returns false if nothing is left of them.
bool LeakageCanceller::shrink_slopes(const Sample* channel, double noise) {
    // Beyond the used carriers the channel is an extrapolation, and may be wild.
    rows::scale(channel, used_.data(), fft_.size(), fft_.input());
    const Sample* const taps = fft_.backward();
    const float energy = simd::inner_product(taps, taps, fft_.size()).real();
    if (!(energy > 0)) return false;
    const Sample cross = simd::inner_product(taps, slopes_.data(), fft_.size());
    const double significance = power(cross) / (energy * noise);
    const Sample common =
        significance > kCommonSignificance ? cross * float((1 - 1 / significance) / energy) : 0;

    std::vector<size_t> strong;
    double fourth = 0, excess = 0;
    for (size_t l = 0; l < fft_.size(); ++l) {
        const double own = power(taps[l]);
        if (own < kLeastShare * energy) continue;
        strong.push_back(l);
        fourth += own * own;
        excess += own * (power(slopes_[l] - times(common, taps[l])) - noise);
    }
    // The variance of a tap's own slope over the tap's power.
    const double spread = excess > kSignificant * noise * std::sqrt(fourth) ? excess / fourth : 0;
    if (common == 0.0f && spread == 0) return false;
    for (size_t l = 0; l < fft_.size(); ++l) fft_.input()[l] = times(common, taps[l]);
    for (size_t l : strong) {
        const double own = spread * power(taps[l]);
        fft_.input()[l] += float(own / (own + noise)) * (slopes_[l] - fft_.input()[l]);
    }
    return true;
}

double LeakageCanceller::cancel_row(size_t t, size_t a, const Sample* channel,
                                    const SoftSymbols& soft, const float* precision) {
    const size_t size = fft_.size();
    const Sample *y = frame_.samples.row(t, a), *x = soft.means.row(t);
    Sample *const input = fft_.input(), *const out = cleaned_.row(t, a);
    rows::multiply(soft.trust.row(t, a), precision, size, weights_.data());
    const double information = kRampPower * rows::distance(x, nullptr, weights_.data(), size);
    if (!(information > 0)) return 0;

    rows::product(channel, x, false, size, input);
    for (size_t k = 0; k < size; ++k) input[k] = y[k] - input[k];
    rows::scale(input, weights_.data(), size, input);
    std::copy_n(input, size, weighted_.begin());
    rows::product(ramp(), x, true, size, input);
    const Sample* const slopes = fft_.backward();
    for (size_t l = 0; l < size; ++l) slopes_[l] = slopes[l] * float(1 / information);

    const Sample* cleaned = y;
    if (shrink_slopes(channel, 1 / information)) {
        rows::product(fft_.forward(), x, false, size, input);
        const Sample* const leakage = ramp();
        // Carriers of unequal weight blur the slopes, so the whole is fitted once more.
        const Fit fit{simd::inner_product(leakage, weighted_.data(), size).real(),
                      rows::distance(leakage, nullptr, weights_.data(), size)};
        const float part = float(std::clamp(fit.ratio(), 0.0, 1.0));
        for (size_t k = 0; k < size; ++k) input[k] = y[k] - (weights_[k] != 0) * part * leakage[k];
        cleaned = input;
    }
    const double change = rows::distance(cleaned, out, weights_.data(), size);
    std::copy_n(cleaned, size, out);
    return change;
}

double LeakageCanceller::cancel(const Rows<Sample>& channel, const SoftSymbols& soft,
                                const Precision& precision) {
    const Shape& shape = frame_.shape;
    double change = 0;
    for (const Branch& branch : precision.branches) {
        for (size_t i = 0, a = branch.first; i < branch.count; ++i, ++a) {
            double depth = 0;
            for (size_t k : frame_.used)
                depth += precision.diagonal(0, branch, i)[k] / precision.own.row(0, a)[k];
            const bool deep_null = depth > kDeepNull * double(frame_.used.size());
            for (size_t t = 0; t < shape.symbols; ++t) {
                if (deep_null) {
                    std::copy_n(frame_.samples.row(t, a), shape.carriers, cleaned_.row(t, a));
                } else {
                    change += cancel_row(t, a, channel.row(t, a), soft, precision.own.row(t, a));
                }
            }
        }
    }
    return change / double(shape.symbols * shape.carriers * shape.antennas);
}

}  // namespace gr::prox::ofdm
