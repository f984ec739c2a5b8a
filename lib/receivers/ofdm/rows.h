// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on rows of carriers, in SIMD lanes. An output may be one of the inputs.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox::ofdm::rows {

/// out = in · weights
void scale(const Sample* in, const float* weights, size_t count, Sample* out);
/// out = from - in · weights
void subtract_scaled(const Sample* from, const Sample* in, const float* weights, size_t count,
                     Sample* out);
/// out = in · factors, or in · conj(factors)
void product(const Sample* in, const Sample* factors, bool conjugate, size_t count, Sample* out);
/// The same, added to out.
void add_product(const Sample* in, const Sample* factors, bool conjugate, size_t count,
                 Sample* out);
/// out = a · b. Returns the sum of its entries, and the sum of their squares.
struct Sums {
    double plain, squares;
};
Sums multiply(const float* a, const float* b, size_t count, float* out);
/// state = keep · state + factor · in. Adds the power that `in` has brought to `gained`.
void integrate(const Sample* in, float factor, Sample keep, size_t count, Sample* state,
               float* gained);
/// Σ weights · |a - b|², where b may be null for zeros.
double distance(const Sample* a, const Sample* b, const float* weights, size_t count);

}  // namespace gr::prox::ofdm::rows
