// SPDX-License-Identifier: GPL-3.0-or-later
// A complex vector is a real one of twice the length, so both products use one real kernel.
#include "simd/matrix.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "math/complex.h"
#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/matrix.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::simd::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::ScalableTag<float>;
using Real = hn::Vec<Floats>;
constexpr size_t kLanes = hn::MaxLanes(Floats());
/// Rows that share each loaded vector. Eight sums hide the latency of two multipliers.
constexpr size_t kTile = 8;

/// sum[r] = Σ left[r][k left_step] right[k right_step ...], over k below depth.
template <size_t kRows>
HWY_INLINE void tile(const float* left, size_t left_row, size_t left_step, const float* right,
                     size_t right_step, size_t depth, Real* sum) {
    PROX_UNROLL
    for (size_t r = 0; r < kRows; ++r) sum[r] = hn::Zero(Floats());
    _Pragma("GCC unroll 4") for (size_t k = 0; k < depth;
                                 ++k, left += left_step, right += right_step) {
        const Real column = hn::LoadU(Floats(), right);
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            sum[r] = hn::MulAdd(hn::Set(Floats(), left[r * left_row]), column, sum[r]);
        }
    }
}

/// The last columns come first, so that a store past the end of a row is overwritten by the next
/// row's first columns. `end` is where the whole output ends.
template <size_t kRows>
HWY_INLINE void multiply_rows(const float* entries, size_t width, size_t length, bool triangular,
                              const float* in, size_t stride, float* out, const float* end) {
    for (size_t column = (length + kLanes - 1) / kLanes * kLanes; column > 0;) {
        const size_t depth = triangular ? std::min(length, column + column % 2) : length;
        column -= kLanes;
        Real sum[kRows];
        tile<kRows>(in, stride, 1, entries + column, width, depth, sum);
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            float* const to = out + r * length + column;
            if (HWY_LIKELY(size_t(end - to) >= kLanes)) {
                hn::StoreU(sum[r], Floats(), to);
            } else {
                HWY_ALIGN float spare[kLanes];
                hn::Store(sum[r], Floats(), spare);
                std::memcpy(to, spare, (length - column) * sizeof(float));
            }
        }
    }
}

void multiply_vectors(const float* entries, size_t width, size_t length, bool triangular,
                      const float* in, size_t count, size_t stride, float* out) {
    const float* const end = out + count * length;
    size_t n = 0;
    for (; n + kTile <= count; n += kTile) {
        multiply_rows<kTile>(entries, width, length, triangular, in + n * stride, stride,
                             out + n * length, end);
    }
    for (; n < count; ++n) {
        multiply_rows<1>(entries, width, length, triangular, in + n * stride, stride,
                         out + n * length, end);
    }
}

/// Copies count rows of `length` floats to rows of `width`, and returns the largest magnitude.
HWY_INLINE float pack(const float* in, size_t length, size_t count, size_t stride, size_t width,
                      float* packed) {
    Real peak = hn::Zero(Floats());
    float tail_peak = 0;
    for (size_t n = 0; n < count; ++n, in += stride, packed += width) {
        size_t i = 0;
        for (; i + kLanes <= length; i += kLanes) {
            const Real value = hn::LoadU(Floats(), in + i);
            peak = hn::Max(peak, hn::Abs(value));
            hn::StoreU(value, Floats(), packed + i);
        }
        if (i == width) continue;
        for (size_t j = i; j < width; j += kLanes)
            hn::StoreU(hn::Zero(Floats()), Floats(), packed + j);
        for (; i < length; ++i) tail_peak = std::max(tail_peak, std::abs(packed[i] = in[i]));
    }
    return std::max(tail_peak, hn::GetLane(hn::MaxOfLanes(Floats(), peak)));
}

/// products[k][l] = Σ in[n][k] in[n][l] for l ≥ k - 1, in units of the value returned.
double real_gram(const float* in, size_t length, size_t count, size_t stride, size_t width,
                 float* packed, float* products) {
    const float peak = pack(in, length, count, stride, width, packed);
    double unit = 1;
    if (peak > 1e9f || (peak < 1e-9f && peak > 0)) {
        // Squares would leave the range of a float. A power of two changes no digit.
        unit = std::ldexp(1.0, std::ilogb(peak));
        for (size_t i = 0; i < count * width; ++i) packed[i] = float(packed[i] / unit);
    }
    for (size_t row = 0; row < length; row += kTile) {
        for (size_t column = row / kLanes * kLanes; column < length; column += kLanes) {
            Real sum[kTile];
            tile<kTile>(packed + row, 1, width, packed + column, width, count, sum);
            PROX_UNROLL
            for (size_t r = 0; r < kTile; ++r) {
                hn::StoreU(sum[r], Floats(), products + (row + r) * width + column);
            }
        }
    }
    return unit * unit;
}

void subtract_product(const Sample* in, const Sample* left, size_t count, const Sample* right,
                      size_t size, Sample* out) {
    size_t b = 0;
#if HWY_TARGET != HWY_SCALAR
    const auto floats = [](auto* samples) { return reinterpret_cast<const float*>(samples); };
    for (; b + kLanes / 2 <= size; b += kLanes / 2) {
        const Real plain = hn::LoadU(Floats(), floats(right + b)), swapped = hn::Shuffle2301(plain);
        const Real turned = hn::OddEven(swapped, hn::Neg(swapped));
        for (size_t n = 0; n < count; ++n) {
            Real value = hn::LoadU(Floats(), floats(in + n * size + b));
            value = hn::NegMulAdd(hn::Set(Floats(), left[n].real()), plain, value);
            value = hn::NegMulAdd(hn::Set(Floats(), left[n].imag()), turned, value);
            hn::StoreU(value, Floats(), reinterpret_cast<float*>(out + n * size + b));
        }
    }
#endif
    for (; b < size; ++b) {
        for (size_t n = 0; n < count; ++n)
            out[n * size + b] = in[n * size + b] - times(left[n], right[b]);
    }
}

Sample conjugate_dot(const Sample* left, const Sample* right, size_t count) {
    Sample sum = 0;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::Full128<float> pairs;
    auto straight = hn::Zero(pairs), crossed = straight;
    for (; i + 2 <= count; i += 2) {
        const auto a = hn::LoadU(pairs, reinterpret_cast<const float*>(left + i));
        const auto b = hn::LoadU(pairs, reinterpret_cast<const float*>(right + i));
        straight = hn::MulAdd(a, b, straight);
        crossed = hn::MulAdd(a, hn::Shuffle2301(b), crossed);
    }
    sum = {hn::GetLane(hn::SumOfLanes(pairs, straight)),
           hn::GetLane(hn::SumOfLanes(pairs, hn::OddEven(hn::Neg(crossed), crossed)))};
#endif
    for (; i < count; ++i) sum += times_conj(right[i], left[i]);
    return sum;
}

void sum_columns(const float* values, size_t count, size_t length, float* sums) {
    size_t i = 0;
    for (; i + kLanes <= length; i += kLanes) {
        Real sum = hn::Zero(Floats());
        for (size_t n = 0; n < count; ++n)
            sum += hn::Abs(hn::LoadU(Floats(), values + n * length + i));
        hn::StoreU(sum, Floats(), sums + i);
    }
    for (; i < length; ++i) {
        float sum = 0;
        for (size_t n = 0; n < count; ++n) sum += std::abs(values[n * length + i]);
        sums[i] = sum;
    }
}

}  // namespace gr::prox::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::simd {
namespace {

HWY_EXPORT(multiply_vectors);
HWY_EXPORT(real_gram);
HWY_EXPORT(subtract_product);
HWY_EXPORT(conjugate_dot);
HWY_EXPORT(sum_columns);

/// Floats in a row of `size` complex entries, in whole vectors of the widest target.
size_t padded(size_t size) {
    return (2 * size + 15) / 16 * 16;
}

}  // namespace

Matrix::Matrix(size_t size, bool lower_triangular)
    : size_(size),
      width_(padded(size)),
      lower_triangular_(lower_triangular),
      entries_(2 * size * width_) {}

void Matrix::multiply(const Sample* in, size_t count, size_t stride, Sample* out) const {
    const auto multiply = PROX_DISPATCH(multiply_vectors);
    multiply(entries_.data(), width_, 2 * size_, lower_triangular_,
             reinterpret_cast<const float*>(in), count, 2 * stride, reinterpret_cast<float*>(out));
}

void add_outer_products(const Sample* vectors, size_t size, size_t count, size_t stride,
                        std::complex<double>* sums, std::vector<float>& scratch) {
    // Short sums in float keep the rounding 65 dB down, and their vectors in the L1 cache.
    constexpr size_t kChunk = 144;
    const size_t width = padded(size);
    scratch.resize((kChunk + width) * width);
    float* const products = scratch.data() + kChunk * width;
    const auto gram = PROX_DISPATCH(real_gram);
    for (size_t done = 0; done < count; done += kChunk) {
        const double unit =
            gram(reinterpret_cast<const float*>(vectors + done * stride), 2 * size,
                 std::min(kChunk, count - done), 2 * stride, width, scratch.data(), products);
        for (size_t j = 0; j < size; ++j) {
            const float *const real = products + 2 * j * width, *const imag = real + width;
            for (size_t i = j; i < size; ++i) {
                sums[i * size + j] += std::complex<double>(unit * (real[2 * i] + imag[2 * i + 1]),
                                                           unit * (real[2 * i + 1] - imag[2 * i]));
            }
        }
    }
}

void subtract_outer_product(const Sample* in, const Sample* left, size_t count, const Sample* right,
                            size_t size, Sample* out) {
    PROX_DISPATCH(subtract_product)(in, left, count, right, size, out);
}

Sample inner_product(const Sample* left, const Sample* right, size_t count) {
    return PROX_DISPATCH(conjugate_dot)(left, right, count);
}

void sum_magnitudes(const float* values, size_t count, size_t length, float* sums) {
    PROX_DISPATCH(sum_columns)(values, count, length, sums);
}

}  // namespace gr::prox::simd
#endif
