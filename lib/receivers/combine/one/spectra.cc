// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/spectra.h"

#include <algorithm>
#include <cmath>

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/combine/one/spectra.cc"
#include <hwy/foreach_target.h>

#include "receivers/combine/bins-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {

HWY_INLINE Complex load(const Sample* from) {
    Complex x;
    hn::LoadInterleaved2(Floats(), reinterpret_cast<const float*>(from), x.re, x.im);
    return x;
}

HWY_INLINE Sample sum_of(Complex x) {
    return {hn::GetLane(hn::SumOfLanes(Floats(), x.re)),
            hn::GetLane(hn::SumOfLanes(Floats(), x.im))};
}

/// Transforms an antenna's frames into rows from `first` on, and returns what 1 is in the input.
float transform_frames(const Sample* x, size_t frames, const float* taper, Fft& fft, size_t first,
                       Planes& out) {
    const size_t length = out.bins(), count = frames * length;
    // Summing differences gives a constant exactly, and keeps an offset from swamping the rest.
    Complex sum = czero();
    Real reach = zero();
    for (size_t n = 0; n < count; n += kLanes) {
        const Complex value = minus(load(x + n), splat(x[0]));
        sum = plus(sum, value), reach = hn::Max(reach, hn::Abs(value.re) + hn::Abs(value.im));
    }
    const Complex mean = splat(x[0] + sum_of(sum) / float(count));
    const float peak = hn::GetLane(hn::MaxOfLanes(Floats(), reach)),
                unit = peak > kSilent ? peak : 0;
    const Real gain = splat(unit > 0 ? 1 / unit : 0);
    for (size_t f = 0; f < frames; ++f, x += length) {
        float* const input = reinterpret_cast<float*>(fft.input());
        for (size_t n = 0; n < length; n += kLanes) {
            const Complex value = scaled(minus(load(x + n), mean), gain * load(taper + n));
            hn::StoreInterleaved2(value.re, value.im, Floats(), input + 2 * n);
        }
        const Sample* const spectrum = fft.forward();
        for (size_t n = 0; n < length; n += kLanes) store(load(spectrum + n), out, first + f, n);
    }
    return unit;
}

/// sums[bin] = Σ x[i] conj(x[j]) over the frames
void sum_over_frames(const Planes& x, size_t i, size_t j, size_t frames, Planes& sums) {
    for (size_t bin = 0; bin < x.bins(); bin += kLanes) {
        Complex sum = czero();
        for (size_t f = 0; f < frames; ++f) {
            sum =
                add_conj_product(sum, load(x, j * kFrames + f, bin), load(x, i * kFrames + f, bin));
        }
        store(sum, sums, 0, bin);
    }
}

/// sums[f] = Σ weights[bin] x[i] conj(x[j]) over the tiles that begin at these bins
void sum_over_bins(const Planes& x, size_t i, size_t j, size_t frames, const float* weights,
                   const std::vector<size_t>& tiles, Sample* sums) {
    for (size_t f = 0; f < frames; ++f) {
        Complex sum = czero();
        for (const size_t tile : tiles) {
            for (size_t bin = tile; bin < tile + kTile; bin += kLanes) {
                const Complex weighted = scaled(load(x, j * kFrames + f, bin), load(weights + bin));
                sum = add_conj_product(sum, weighted, load(x, i * kFrames + f, bin));
            }
        }
        sums[f] = sum_of(sum);
    }
}

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::combine {
namespace {

HWY_EXPORT(transform_frames);
HWY_EXPORT(sum_over_frames);
HWY_EXPORT(sum_over_bins);

void set_entry(Matrix& matrix, size_t i, size_t j, Value value) {
    matrix[i][j] = i == j ? value.real() : value;
    matrix[j][i] = std::conj(matrix[i][j]);
}

}  // namespace

Spectra::Spectra(size_t antennas, size_t length)
    : units_(antennas), fft_(length), values_(2 * antennas * kFrames, length), sums_(2, length) {
    for (size_t n = 0; n < length; ++n) {
        const double from_end = std::min(4.0 * std::min(n, length - n) / length, 1.0);
        taper_.push_back(std::pow(std::sin(kPi / 2 * from_end), 2));
        taper_energy_ += taper_.back() * taper_.back();
    }
}

void Spectra::take(const FrameBlock& block) {
    const auto transform = PROX_DISPATCH(transform_frames);
    frames_ = block.frames();
    for (size_t b = 0; b < antennas(); ++b) {
        units_[b] = transform(block.antenna(b), frames_, taper_.data(), fft_, b * kFrames, values_);
    }
}

const float* Spectra::powers(size_t antenna) {
    PROX_DISPATCH(sum_over_frames)(values_, antenna, antenna, frames_, sums_);
    return sums_[0];
}

std::vector<Estimate> Spectra::of_cells(const std::vector<Bins>& cells) {
    std::vector<Estimate> means;
    for (const Bins& bins : cells) {
        means.push_back({Matrix(antennas()), kIndependent * frames_ * bins.size()});
    }
    for (size_t i = 0; i < antennas(); ++i) {
        for (size_t j = 0; j <= i; ++j) {
            PROX_DISPATCH(sum_over_frames)(values_, i, j, frames_, sums_);
            for (size_t c = 0; c < cells.size(); ++c) {
                Value sum;
                for (const Bin& bin : cells[c]) sum += sums_.get(0, bin.index);
                const double scale = units_[i] * units_[j] / (frames_ * cells[c].size());
                set_entry(means[c].matrix, i, j, sum * scale);
            }
        }
    }
    return means;
}

void Spectra::of_frames(const Bins& bins, std::vector<Estimate>& out) {
    std::vector<float> weights(length());
    double total = 0, squares = 0;
    for (const auto [index, weight] : bins) {
        weights[index] = weight, total += weight, squares += weight * weight;
    }
    std::vector<size_t> tiles;
    for (size_t bin = 0; bin < length(); bin += kTile) {
        if (*std::max_element(&weights[bin], &weights[bin] + kTile) > 0) tiles.push_back(bin);
    }
    out.resize(frames_, {Matrix(antennas()), 0});
    for (Estimate& frame : out) frame.count = kIndependent * total * total / squares;
    Sample sums[kFrames];
    for (size_t i = 0; i < antennas(); ++i) {
        for (size_t j = 0; j <= i; ++j) {
            PROX_DISPATCH(sum_over_bins)(values_, i, j, frames_, weights.data(), tiles, sums);
            const double scale = units_[i] * units_[j] / total;
            for (size_t f = 0; f < frames_; ++f)
                set_entry(out[f].matrix, i, j, Value(sums[f]) * scale);
        }
    }
}

}  // namespace gr::prox::combine
#endif
