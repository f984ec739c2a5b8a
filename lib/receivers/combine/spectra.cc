// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/spectra.h"

#include <algorithm>
#include <cmath>

#include "front/oscillator.h"
#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/combine/spectra.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, kGroup>;

/// a, b = a + b, (a - b) twiddle, after multiplying them by their gains.
HWY_INLINE void butterfly(Lanes& a, Lanes& b, Sample twiddle, float a_gain, float b_gain) {
    const Floats d;
    const auto cosine = hn::Set(d, twiddle.real()), sine = hn::Set(d, twiddle.imag());
    for (size_t l = 0; l < kGroup; l += hn::Lanes(d)) {
        const auto load = [&](const float* part, float gain)
                              HWY_ATTR { return hn::Mul(hn::Load(d, part + l), hn::Set(d, gain)); };
        const auto a_re = load(a.real, a_gain), a_im = load(a.imag, a_gain);
        const auto b_re = load(b.real, b_gain), b_im = load(b.imag, b_gain);
        const auto re = hn::Sub(a_re, b_re), im = hn::Sub(a_im, b_im);
        hn::Store(hn::Add(a_re, b_re), d, a.real + l);
        hn::Store(hn::Add(a_im, b_im), d, a.imag + l);
        hn::Store(hn::NegMulAdd(im, sine, hn::Mul(re, cosine)), d, b.real + l);
        hn::Store(hn::MulAdd(re, sine, hn::Mul(im, cosine)), d, b.imag + l);
    }
}

/// An FFT in each lane, by decimation in frequency. Its first stage applies the taper.
void transform_frames(Lanes* x, size_t length, const float* taper, const Sample* twiddles) {
    for (size_t n = 0, half = length / 2; n < half; ++n) {
        butterfly(x[n], x[n + half], twiddles[n], taper[n], taper[n + half]);
    }
    for (size_t half = length / 4, step = 2; half > 0; half /= 2, step *= 2) {
        for (Lanes* part = x; part < x + length; part += 2 * half) {
            for (size_t n = 0; n < half; ++n) {
                butterfly(part[n], part[n + half], twiddles[n * step], 1, 1);
            }
        }
    }
}

void sum_powers(const Lanes* x, size_t length, const size_t* places, float* out) {
    const Floats d;
    for (size_t bin = 0; bin < length; ++bin) {
        auto sum = hn::Zero(d);
        for (size_t frame = 0; frame < kFrames; frame += hn::Lanes(d)) {
            const Lanes& lanes = x[frame / kGroup * length + places[bin]];
            const auto re = hn::Load(d, lanes.real + frame % kGroup);
            const auto im = hn::Load(d, lanes.imag + frame % kGroup);
            sum = hn::MulAdd(re, re, hn::MulAdd(im, im, sum));
        }
        out[bin] = hn::GetLane(hn::SumOfLanes(d, sum));
    }
}

/// The weighted sum of a conj(b) over the bins, whose indices are places here.
void sum_products(const Lanes* a, const Lanes* b, const Bin* bins, size_t count, Lanes& out) {
    const Floats d;
    for (size_t l = 0; l < kGroup; l += hn::Lanes(d)) {
        auto real = hn::Zero(d), imag = real;
        for (const Bin* bin = bins; bin < bins + count; ++bin) {
            const Lanes &x = a[bin->index], &y = b[bin->index];
            const auto x_re = hn::Load(d, x.real + l), x_im = hn::Load(d, x.imag + l);
            const auto y_re = hn::Load(d, y.real + l), y_im = hn::Load(d, y.imag + l);
            const auto weight = hn::Set(d, bin->weight);
            real = hn::MulAdd(weight, hn::MulAdd(x_re, y_re, hn::Mul(x_im, y_im)), real);
            imag = hn::MulAdd(weight, hn::NegMulAdd(x_re, y_im, hn::Mul(x_im, y_re)), imag);
        }
        hn::Store(real, d, out.real + l);
        hn::Store(imag, d, out.imag + l);
    }
}

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::combine {
namespace {

HWY_EXPORT(transform_frames);
HWY_EXPORT(sum_powers);
HWY_EXPORT(sum_products);

// The taper is Tukey's, over half of a frame. It leaves this share of the bins independent.
constexpr double kIndependent = 0.8;

}  // namespace

Spectra::Spectra(size_t antennas, size_t length)
    : length_(length), places_(length), levels_(antennas), lanes_(antennas * kGroups * length) {
    for (size_t n = 0; n < length; ++n) {
        const double from_end = std::min(4.0 * std::min(n, length - n) / length, 1.0);
        taper_.push_back(std::pow(std::sin(kPi / 2 * from_end), 2));
        taper_energy_ += taper_[n] * taper_[n];
        if (n < length / 2) twiddles_.emplace_back(std::polar(1.0, -2 * kPi * n / length));
        places_[n] = places_[n / 2] / 2 + n % 2 * length / 2;
    }
}

void Spectra::take(const FrameBlock& block) {
    const auto transform = PROX_DISPATCH(transform_frames);
    for (size_t b = 0; b < levels_.size(); ++b) {
        Lanes* const x = &lanes_[b * kGroups * length_];
        levels_[b] = condition(block.antenna(b), length_, x);
        for (size_t group = 0; group < kGroups; ++group) {
            transform(x + group * length_, length_, taper_.data(), twiddles_.data());
        }
    }
}

void Spectra::powers(size_t antenna, std::vector<float>& out) const {
    out.resize(length_);
    PROX_DISPATCH(sum_powers)
    (&lanes_[antenna * kGroups * length_], length_, places_.data(), out.data());
}

void Spectra::covariances(const std::vector<Bin>& bins, std::vector<Estimate>& out) const {
    const size_t antennas = levels_.size();
    std::vector<Bin> placed;
    double total = 0, squares = 0;
    for (const Bin& bin : bins) {
        placed.push_back({places_[bin.index], bin.weight});
        total += bin.weight, squares += double(bin.weight) * bin.weight;
    }
    out.resize(kFrames, {Matrix(antennas), 0});
    for (Estimate& frame : out) frame.count = kIndependent * total * total / squares;

    const auto sum = PROX_DISPATCH(sum_products);
    for (size_t group = 0; group < kGroups; ++group) {
        const auto run = [&](size_t b) { return &lanes_[(b * kGroups + group) * length_]; };
        for (size_t i = 0; i < antennas; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                Lanes sums;
                sum(run(i), run(j), placed.data(), placed.size(), sums);
                const double scale = levels_[i].unit * levels_[j].unit / total;
                for (size_t l = 0; l < kGroup; ++l) {
                    Matrix& matrix = out[group * kGroup + l].matrix;
                    matrix[i][j] = Value(sums.real[l], i == j ? 0 : sums.imag[l]) * scale;
                    matrix[j][i] = std::conj(matrix[i][j]);
                }
            }
        }
    }
}

}  // namespace gr::prox::combine
#endif
