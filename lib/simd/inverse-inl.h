// SPDX-License-Identifier: GPL-3.0-or-later
// (I - A/α)⁻¹ = WᴴW for a Hermitian A, where W is the inverse of the Cholesky factor.
//
// W is built row by row. With the first k rows known and c the matrix's column k above its
// diagonal,
//   t = W c,  d = M[k][k] - ‖t‖²,  row k = (-tᴴW, 1) / √d.
// That is the same work as a product with the inverse, and two thirds of that of forming it. All
// the pivots d are positive exactly when α > λmax.
#if defined(PROX_SIMD_INVERSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_SIMD_INVERSE_INL_H
#undef PROX_SIMD_INVERSE_INL_H
#else
#define PROX_SIMD_INVERSE_INL_H
#endif

#include "simd/dispatch.h"
#include "simd/hermitian-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Inverse {
public:
    const size_t size;

    Inverse(Memory& memory, size_t size)
        : size(size),
          factor_(memory.take<Complex>(triangle(size))),
          column_(memory.take<Complex>(size)) {}

    /// Raises alpha in the lanes where it proves too small, and returns the alpha used.
    Real compute(const Hermitian& a, Real alpha) {
        // λmax is at most 257 times the largest diagonal entry, and alpha starts above that entry.
        float growth = 0.1f;
        for (int attempt = 0; attempt < 12; ++attempt, growth *= 2) {
            const Mask failed = factorise(a, alpha);
            if (!any(failed)) break;
            alpha = hn::IfThenElse(failed, alpha * splat(1 + growth), alpha);
        }
        return alpha;
    }

    /// q = WᴴW s
    HWY_NOINLINE void multiply(const Complex* HWY_RESTRICT s, Complex* HWY_RESTRICT q) const {
        multiply_leading(size, s, q);
    }

    HWY_NOINLINE Real largest_diagonal() const {
        Real largest = zero();
        for (size_t j = 0; j < size; ++j) {
            Real re = zero(), im = zero();
            const Complex* entry = row(j) + j;
            for (size_t i = j; i < size; entry += ++i) {
                re = hn::MulAdd(entry->re, entry->re, re);
                im = hn::MulAdd(entry->im, entry->im, im);
            }
            largest = hn::Max(largest, re + im);
        }
        return largest;
    }

    /// Writes the inverse itself.
    HWY_NOINLINE void form(const Hermitian& inverse) const {
        for (size_t i = 0; i < size; ++i) {
            size_t j = 0;
            for (; j + 4 <= i + 1; j += 4) form_entries<4>(i, j, inverse.row(i));
            for (; j + 2 <= i + 1; j += 2) form_entries<2>(i, j, inverse.row(i));
            if (j == i) form_entries<1>(i, j, inverse.row(i));
            inverse.row(i)[i].im = zero();
        }
    }

private:
    static constexpr float kSmallestPivot = 1e-5f;
    Complex* const factor_;  ///< W, lower triangular, row after row; its diagonal is real
    Complex* const column_;

    Complex* row(size_t i) const { return factor_ + triangle(i); }

    HWY_NOINLINE Mask factorise(const Hermitian& a, Real alpha) {
        const Real over_alpha = reciprocal(alpha);
        Mask failed = no_lanes();
        for (size_t k = 0; k < size; ++k) {
            Complex* const w = row(k);
            const Complex* const entries = a.row(k);
            for (size_t j = 0; j < k; ++j)
                column_[j] = {entries[j].re * over_alpha, entries[j].im * hn::Neg(over_alpha)};
            const Real pivot = hn::NegMulAdd(entries[k].re, over_alpha, splat(1.0f)) -
                               multiply_leading(k, column_, w);
            const Mask too_small = hn::Not(pivot > splat(kSmallestPivot));
            failed = hn::Or(failed, too_small);
            // A failed lane's row becomes zero, which keeps its numbers finite.
            const Real factor =
                hn::IfThenZeroElse(too_small, splat(1.0f) / hn::Sqrt(hn::Abs(pivot)));
            for (size_t j = 0; j < k; ++j) w[j] = {w[j].re * factor, w[j].im * hn::Neg(factor)};
            w[k] = {factor, zero()};
        }
        return failed;
    }

    /// q = WᴴW s for the first `count` rows and columns of W. Returns ‖W s‖².
    HWY_INLINE Real multiply_leading(size_t count, const Complex* HWY_RESTRICT s,
                                     Complex* HWY_RESTRICT q) const {
        constexpr size_t kRows = 4;
        size_t i = count % kRows;
        Real total = i == 1   ? multiply_rows<1>(0, s, q)
                     : i == 2 ? multiply_rows<2>(0, s, q)
                     : i == 3 ? multiply_rows<3>(0, s, q)
                              : zero();
        for (; i < count; i += kRows) total += multiply_rows<kRows>(i, s, q);
        return total;
    }

    template <size_t kRows>
    HWY_INLINE Real multiply_rows(size_t i, const Complex* HWY_RESTRICT s,
                                  Complex* HWY_RESTRICT q) const {
        const Complex* entries[kRows];
        Complex t[kRows];
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            entries[r] = row(i + r);
            t[r] = scaled(s[i + r], entries[r][i + r].re);
            PROX_UNROLL
            for (size_t c = 0; c < r; ++c) t[r] = add_product(t[r], entries[r][i + c], s[i + c]);
        }
        for (size_t j = 0; j < i; ++j) {
            const Complex value = s[j];
            PROX_UNROLL
            for (size_t r = 0; r < kRows; ++r) t[r] = add_product(t[r], entries[r][j], value);
        }
        for (size_t j = 0; j < i; ++j) {
            Complex sum = q[j];
            PROX_UNROLL
            for (size_t r = 0; r < kRows; ++r) sum = add_conj_product(sum, entries[r][j], t[r]);
            q[j] = sum;
        }
        Real total = zero();
        PROX_UNROLL
        for (size_t c = 0; c < kRows; ++c) {
            Complex sum = scaled(t[c], entries[c][i + c].re);
            PROX_UNROLL
            for (size_t r = c + 1; r < kRows; ++r)
                sum = add_conj_product(sum, entries[r][i + c], t[r]);
            q[i + c] = sum;
            total = add_inner(total, t[c], t[c]);
        }
        return total;
    }

    template <size_t kCount>
    HWY_INLINE void form_entries(size_t i, size_t j, Complex* out) const {
        Complex sum[kCount];
        PROX_UNROLL
        for (size_t c = 0; c < kCount; ++c) sum[c] = czero();
        const Complex* w = row(i);
        for (size_t k = i; k < size; w += ++k) {
            PROX_UNROLL
            for (size_t c = 0; c < kCount; ++c) sum[c] = add_conj_product(sum[c], w[i], w[j + c]);
        }
        PROX_UNROLL
        for (size_t c = 0; c < kCount; ++c) out[j + c] = sum[c];
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
