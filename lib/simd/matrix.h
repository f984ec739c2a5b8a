// SPDX-License-Identifier: GPL-3.0-or-later
// Small complex matrices applied to, or summed from, vectors that lie one after another in memory.
// The entries of a vector run across the SIMD lanes.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

namespace gr::prox::simd {

/// A square complex matrix M, laid out for products with many vectors.
class Matrix {
public:
    /// M starts as zero. A lower triangular matrix skips the products above its diagonal.
    Matrix(size_t size, bool lower_triangular);

    void set(size_t row, size_t column, Sample value) {
        float* const at = &entries_[2 * column * width_ + 2 * row];
        at[0] = at[width_ + 1] = value.real();
        at[1] = value.imag();
        at[width_] = -value.imag();
    }
    Sample at(size_t row, size_t column) const {
        const float* const at = &entries_[2 * column * width_ + 2 * row];
        return {at[0], at[1]};
    }

    /// out[n] = M in[n] for count vectors. Those of `in` are stride samples apart, and those of
    /// `out` lie end to end. The two must not overlap.
    void multiply(const Sample* in, size_t count, size_t stride, Sample* out) const;

private:
    size_t size_, width_;
    bool lower_triangular_;
    std::vector<float> entries_;  ///< the transposed real matrix of twice the size
};

/// Adds Σ v vᴴ over count finite vectors of `size` entries, stride samples apart, to the lower
/// triangle of sums, which is size x size in row order. scratch is grown as needed.
void add_outer_products(const Sample* vectors, size_t size, size_t count, size_t stride,
                        std::complex<double>* sums, std::vector<float>& scratch);

/// out[n][b] = in[n][b] - left[n] right[b], for count rows of `size` entries. Unlike
/// spatial::subtract, it never reads past its input, which may therefore be a caller's buffer.
void subtract_outer_product(const Sample* in, const Sample* left, size_t count, const Sample* right,
                            size_t size, Sample* out);

/// Σ conj(left[i]) right[i]
Sample inner_product(const Sample* left, const Sample* right, size_t count);

/// sums[i] = Σ |values[n][i]| over count rows of `length`. It is not finite if a value is not.
void sum_magnitudes(const float* values, size_t count, size_t length, float* sums);

}  // namespace gr::prox::simd
