// SPDX-License-Identifier: GPL-3.0-or-later
#include "spatial/rank_one.h"

#include <algorithm>
#include <vector>

#include "math/complex.h"
#include "front/history.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "spatial/rank_one.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/interleaved-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::spatial::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using namespace interleaved::HWY_NAMESPACE;

#if HWY_TARGET == HWY_SCALAR

void combine_vectors(const Vectors& y, const Sample* weights, Sample* out) {
    for (size_t n = 0; n < y.count; ++n) {
        Sample sum;
        for (size_t i = 0; i < y.size; ++i) sum += times_conj(y.data[n * y.stride + i], weights[i]);
        out[n] = sum;
    }
}

float correlate_vectors(const Vectors& y, const Sample* s, Sample* sums) {
    float energy = 0;
    std::fill_n(sums, y.size, Sample());
    for (size_t n = 0; n < y.count; ++n) {
        for (size_t i = 0; i < y.size; ++i) sums[i] += times_conj(y.data[n * y.stride + i], s[n]);
        energy += power(s[n]);
    }
    return energy;
}

void subtract_vectors(const Vectors& y, const Sample* h, const Sample* s, Sample* out) {
    for (size_t n = 0; n < y.count; ++n) {
        for (size_t i = 0; i < y.size; ++i) *out++ = y.data[n * y.stride + i] - times(h[i], s[n]);
    }
}

#else

// A vector's entries run across the lanes. With one antenna, time does instead.
using Floats = hn::CappedTag<float, 2 * front::kOverrun>;
constexpr size_t kWidth = hn::MaxLanes(Floats()) / 2;

/// The outputs from which time can no longer fill a whole SIMD vector.
HWY_INLINE size_t along_time(const Vectors& y) {
    return y.size == 1 && y.stride == 1 ? y.count / kWidth * kWidth : 0;
}

/// A copy with zeros after it, which cancel what is loaded past the end of a vector.
HWY_INLINE const Sample* padded(const Sample* values, size_t size) {
    thread_local std::vector<Sample> copy;
    if (copy.size() < size + kWidth) copy.resize(size + kWidth);
    std::fill_n(std::copy_n(values, size, copy.begin()), kWidth, Sample());
    return copy.data();
}

void combine_vectors(const Vectors& y, const Sample* weights, Sample* out) {
    const Floats d;
    const auto [data, size, stride, count] = y;
    const auto only = broadcast(d, std::conj(weights[0]));
    size_t n = 0;
    for (const size_t end = along_time(y); n < end; n += kWidth) {
        store(d, multiply(d, load(d, data + n), only), out + n);
    }
    const Sample* const w = padded(weights, size);
    for (; n < count; ++n) {
        auto direct = hn::Zero(d), crossed = direct;
        for (size_t i = 0; i < size; i += kWidth) {
            const auto x = load(d, data + n * stride + i), weight = load(d, w + i);
            direct = hn::MulAdd(x, hn::DupEven(weight), direct);
            crossed = hn::MulAdd(x, hn::DupOdd(weight), crossed);
        }
        store_sum(d, hn::Sub(direct, times_j(d, crossed)), out + n);
    }
}

float correlate_vectors(const Vectors& y, const Sample* s, Sample* sums) {
    const Floats d;
    const auto [data, size, stride, count] = y;
    const size_t whole = count / kWidth * kWidth, first = along_time(y);
    auto squares = hn::Zero(d), direct = squares, crossed = squares;
    for (size_t n = 0; n < whole; n += kWidth) {
        const auto symbols = load(d, s + n);
        squares = hn::MulAdd(symbols, symbols, squares);
        if (!first) continue;
        direct = hn::MulAdd(load(d, data + n), hn::DupEven(symbols), direct);
        crossed = hn::MulAdd(load(d, data + n), hn::DupOdd(symbols), crossed);
    }
    float energy = hn::GetLane(hn::SumOfLanes(d, squares));
    for (size_t n = whole; n < count; ++n) energy += power(s[n]);
    Sample early, part[kWidth];
    store_sum(d, hn::Sub(direct, times_j(d, crossed)), &early);

    for (size_t i = 0; i < size; i += kWidth) {
        direct = crossed = hn::Zero(d);
        for (size_t n = first; n < count; ++n) {
            const auto x = load(d, data + n * stride + i);
            direct = hn::MulAdd(x, hn::Set(d, s[n].real()), direct);
            crossed = hn::MulAdd(x, hn::Set(d, s[n].imag()), crossed);
        }
        store(d, hn::Sub(direct, times_j(d, crossed)), part);
        std::copy_n(part, std::min(kWidth, size - i), sums + i);
    }
    sums[0] += early;
    return energy;
}

void subtract_vectors(const Vectors& y, const Sample* h, const Sample* s, Sample* out) {
    const Floats d;
    const auto [data, size, stride, count] = y;
    const auto only = broadcast(d, h[0]);
    size_t n = 0;
    for (const size_t end = along_time(y); n < end; n += kWidth) {
        store(d, hn::Sub(load(d, data + n), multiply(d, load(d, s + n), only)), out + n);
    }
    const Sample* const channel = padded(h, size);
    for (; n < count; ++n) {
        const auto real = hn::Set(d, s[n].real());
        const auto imag = hn::Mul(hn::Set(d, s[n].imag()), broadcast(d, {-1, 1}));
        for (size_t i = 0; i < size; i += kWidth) {
            const auto part = load(d, channel + i);
            const auto rest = hn::NegMulAdd(part, real, load(d, data + n * stride + i));
            store(d, hn::NegMulAdd(hn::Reverse2(d, part), imag, rest), out + n * size + i);
        }
    }
}

#endif

}  // namespace gr::prox::spatial::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::spatial {

HWY_EXPORT(combine_vectors);
HWY_EXPORT(correlate_vectors);
HWY_EXPORT(subtract_vectors);

void combine(const Vectors& y, const Sample* weights, Sample* out) {
    HWY_DYNAMIC_DISPATCH(combine_vectors)(y, weights, out);
}

float fit_channel(const Vectors& y, const Sample* s, Sample* h) {
    const float energy = HWY_DYNAMIC_DISPATCH(correlate_vectors)(y, s, h);
    const float scale = energy > 1e-20f ? 1 / energy : 0;
    for (size_t i = 0; i < y.size; ++i) h[i] *= scale;
    return energy;
}

void subtract(const Vectors& y, const Sample* h, const Sample* s, Sample* out) {
    HWY_DYNAMIC_DISPATCH(subtract_vectors)(y, h, s, out);
}

}  // namespace gr::prox::spatial
#endif
