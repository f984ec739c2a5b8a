// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/filter_bank.h"

#include <cmath>
#include <utility>

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/combine/band/filter_bank.cc"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>

#include "receivers/combine/bins-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {

/// out = window · in + addend, over `count` floats. addend may be null.
void apply_window(const float* window, const Sample* in, const Sample* addend, size_t count,
                  Sample* out) {
    const auto parts = [](const Sample* values) { return reinterpret_cast<const float*>(values); };
    for (size_t n = 0; n < count; n += kLanes) {
        const Real sum = addend ? load(parts(addend) + n) : zero();
        hn::StoreU(hn::MulAdd(load(window + n), load(parts(in) + n), sum), Floats(),
                   reinterpret_cast<float*>(out) + n);
    }
}

/// Stores a transform with its lowest frequency first. Returns its largest part.
float store_spectrum(const Sample* spectrum, size_t entry, Planes& out) {
    const size_t bins = out.bins();
    float *const real = out[2 * entry], *const imag = out[2 * entry + 1];
    Real peak = zero();
    for (size_t bin = 0; bin < bins; bin += kLanes) {
        Real re, im;
        hn::LoadInterleaved2(Floats(), reinterpret_cast<const float*>(spectrum + (bin ^ bins / 2)),
                             re, im);
        store(re, real + bin), store(im, imag + bin);
        peak = hn::Max(peak, hn::Max(hn::Abs(re), hn::Abs(im)));
    }
    return hn::GetLane(hn::MaxOfLanes(Floats(), peak));
}

void add_outer_products(const Planes& spectra, size_t first, size_t frames, size_t antennas,
                        const float* scales, Planes& sums) {
    Complex x[kMostBandAntennas][kBatch];
    for (size_t n = 0; n < antennas * kBatch; ++n) x[n / kBatch][n % kBatch] = czero();
    for (size_t bin = 0; bin < sums.bins(); bin += kLanes) {
        for (size_t i = 0; i < antennas; ++i) {
            for (size_t f = 0; f < frames; ++f) {
                x[i][f] = scaled(load(spectra, (first + f) * antennas + i, bin), splat(scales[i]));
            }
            float* const diagonal = sums[i * antennas + i] + bin;
            store(load(diagonal) + energy(x[i], kBatch), diagonal);
            for (size_t j = 0; j < i; ++j) {
                float *const re = sums[i * antennas + j] + bin, *const im =
                                                                    sums[j * antennas + i] + bin;
                Complex sum(load(re), load(im));
                PROX_UNROLL
                for (size_t f = 0; f < kBatch; ++f) sum = add_conj_product(sum, x[j][f], x[i][f]);
                store(sum.re, re), store(sum.im, im);
            }
        }
    }
}

/// One frame's Σ conj(w) x in the order of a transform, with w `share` of the way to `after`.
void weigh(const Planes& spectra, size_t frame, const Planes& before, const Planes& after,
           float share, Sample* out) {
    const size_t antennas = after.rows() / 2, bins = after.bins();
    constexpr size_t kAhead = 8 * kTile;
    for (size_t bin = 0; bin < bins; bin += kLanes) {
        Complex sum = czero();
        for (size_t b = 0; b < antennas; ++b) {
            // The processor's own prefetching does not keep up with so many rows.
            for (const size_t row : {2 * b, 2 * b + 1})
                hwy::Prefetch(spectra[2 * frame * antennas + row] + bin + kAhead);
            const Complex start = load(before, b, bin);
            const Complex w = add_scaled(start, minus(load(after, b, bin), start), splat(share));
            sum = add_conj_product(sum, w, load(spectra, frame * antennas + b, bin));
        }
        hn::StoreInterleaved2(sum.re, sum.im, Floats(),
                              reinterpret_cast<float*>(out + (bin ^ bins / 2)));
    }
}

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::combine {
namespace {

HWY_EXPORT(apply_window);
HWY_EXPORT(store_spectrum);
HWY_EXPORT(add_outer_products);
HWY_EXPORT(weigh);

// A scaled spectrum's peak stays within this factor of 1, so that its noise 120 dB further down
// still has a square that is a normal float.
constexpr float kRange = 1 << 20;

/// The Kaiser-Bessel-derived window. Its squares add to a constant at half overlap, so equal
/// weights give back the input. This shape has sidelobes below -70 dB from 4 bins off.
std::vector<float> derived_window(size_t length) {
    constexpr double kShape = 9.5;
    const size_t half = length / 2;
    math::Reals sums;
    for (size_t n = 0; n <= half; ++n) {
        const double x = kShape * std::sqrt(1 - std::pow(2.0 * n / half - 1, 2));
        double bessel = 1, term = 1;
        for (int k = 1; term > 1e-12; ++k) bessel += term *= x * x / (4 * k * k);
        sums.push_back(bessel + (n ? sums.back() : 0));
    }
    std::vector<float> window(2 * length);
    for (size_t n = 0; n < 2 * length; ++n) {
        window[n] = std::sqrt(sums[std::min(n / 2, length - 1 - n / 2)] / sums.back() / length);
    }
    return window;
}

}  // namespace

FilterBank::FilterBank(const Layout& layout)
    : layout_(layout),
      hop_(layout.bins / 2),
      window_(derived_window(layout.bins)),
      halves_(layout.antennas * layout.bins),
      overlap_(hop_),
      forward_(layout.bins),
      backward_(layout.bins),
      taken_(2 * layout.antennas * layout.frames, layout.bins),
      waiting_(taken_),
      start_(2 * layout.antennas, layout.bins),
      end_(start_),
      scales_(layout.antennas),
      peaks_(layout.antennas) {}

size_t FilterBank::take(const Sample* rows, size_t count, BlockCovariance& covariance,
                        std::vector<Sample>& out) {
    const size_t antennas = layout_.antennas;
    size_t done = 0;
    while (done < count && !full()) {
        const size_t part = std::min(hop_ - filled_, count - done);
        for (size_t b = 0; b < antennas; ++b) {
            Sample* const to = &halves_[(2 * b + newest_) * hop_ + filled_];
            if (!rows) std::fill_n(to, part, 0);
            for (size_t n = 0; rows && n < part; ++n) to[n] = rows[(done + n) * antennas + b];
        }
        done += part, filled_ += part;
        if (filled_ < hop_) break;
        if (blocks_ >= 2) synthesise(out);
        // The first frame's first half lies before the stream.
        analyse(rows && (blocks_ > 0 || frame_ > 0), covariance);
    }
    return done;
}

void FilterBank::analyse(bool in_stream, BlockCovariance& covariance) {
    if (!in_stream) add_pending(covariance);
    const auto windowed = PROX_DISPATCH(apply_window);
    for (size_t b = 0; b < layout_.antennas; ++b) {
        for (const size_t half : {0, 1}) {
            windowed(&window_[half * layout_.bins], &halves_[(2 * b + (half ^ newest_ ^ 1)) * hop_],
                     nullptr, layout_.bins, forward_.input() + half * hop_);
        }
        const size_t entry = frame_ * layout_.antennas + b;
        const float peak = PROX_DISPATCH(store_spectrum)(forward_.forward(), entry, taken_);
        peaks_[b] = std::max(peaks_[b], peak);
    }
    filled_ = 0, newest_ ^= 1;
    ++frame_, pending_ += in_stream;
    if (pending_ == kBatch || full()) add_pending(covariance);
}

void FilterBank::add_pending(BlockCovariance& covariance) {
    if (pending_ == 0) return;
    for (size_t b = 0; b < layout_.antennas; ++b) {
        const float peak = std::exchange(peaks_[b], 0), scaled = peak * scales_[b];
        if (peak < kSilent || (scaled > 1 / kRange && scaled < kRange)) continue;
        scales_[b] = std::ldexp(1.0f, -std::ilogb(peak));
        covariance.frames = 0, rescaled_ = true;
    }
    if (covariance.frames == 0) covariance.sums.clear();
    const auto add = PROX_DISPATCH(add_outer_products);
    add(taken_, frame_ - pending_, pending_, layout_.antennas, scales_.data(), covariance.sums);
    covariance.frames += std::exchange(pending_, 0);
}

void FilterBank::synthesise(std::vector<Sample>& out) {
    // A stream starts with weights that already fit it.
    const float share = blocks_ == 2 ? 1 : (frame_ + 0.5f) / layout_.frames;
    PROX_DISPATCH(weigh)(taken_, frame_, start_, end_, share, backward_.input());
    const Sample* const frame = backward_.backward();
    const auto windowed = PROX_DISPATCH(apply_window);
    if (blocks_ > 2 || frame_ > 0) {
        windowed(&window_[0], frame, overlap_.data(), layout_.bins, overlap_.data());
        out.insert(out.end(), overlap_.begin(), overlap_.end());
    }
    windowed(&window_[layout_.bins], frame + hop_, nullptr, layout_.bins, overlap_.data());
}

void FilterBank::next_block() {
    std::swap(taken_, waiting_);
    start_ = end_;
    frame_ = 0, ++blocks_;
}

void FilterBank::next_stream() {
    std::fill(halves_.begin(), halves_.end(), 0);
    filled_ = frame_ = pending_ = blocks_ = 0;
}

bool FilterBank::rescaled() {
    return std::exchange(rescaled_, false);
}

}  // namespace gr::prox::combine
#endif
