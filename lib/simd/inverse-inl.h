// SPDX-License-Identifier: GPL-3.0-or-later
// (I - A/α)⁻¹ for a Hermitian A, by Gauss-Jordan sweeps.
//
// With M = A/α - I, the sweep on pivot d = -M[k][k] is the rank-one update M += wᴴw, where w is
// row k of M, with 1 added at k, over √d. After all sweeps M + 2I is the inverse. The pivots are
// those of a Cholesky factorisation, so all are positive exactly when α > λmax.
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
    Hermitian matrix;

    Inverse(Memory& memory, size_t size, Prefetcher& ahead)
        : matrix(memory, size, ahead), rows_(memory.take<Complex>(kBlock * size)) {}

    /// Raises alpha in the lanes where it proves too small, and returns the alpha used.
    Real compute(const Hermitian& a, Real alpha) {
        // λmax is at most 257 times the largest diagonal entry, and alpha starts above that entry.
        float growth = 0.1f;
        for (int attempt = 0; attempt < 12; ++attempt, growth *= 2) {
            const Mask failed = sweep(a, alpha);
            if (!any(failed)) break;
            alpha = hn::IfThenElse(failed, alpha * splat(1 + growth), alpha);
        }
        return alpha;
    }

private:
    /// Sweeps that share one pass over the matrix.
    static constexpr size_t kBlock = 6;
    static constexpr float kSmallestPivot = 1e-5f;
    Complex* const rows_;

    HWY_NOINLINE Mask sweep(const Hermitian& a, Real alpha) {
        const size_t size = matrix.size;
        const Real factor = reciprocal(alpha);
        for (size_t i = 0; i < triangle(size); ++i) matrix.values[i] = scaled(a.values[i], factor);
        for (size_t i = 0; i < size; ++i) matrix.diagonal(i) -= splat(1.0f);

        Mask failed = no_lanes();
        for (size_t first = 0, count; first < size; first += count) {
            const size_t blocks_left = (size - first + kBlock - 1) / kBlock;
            count = (size - first + blocks_left - 1) / blocks_left;
            failed = hn::Or(failed, sweep_rows<0>(first, count));
            matrix.outer_products<true>({rows_, count, size, 1});
        }
        for (size_t i = 0; i < size; ++i) matrix.diagonal(i) += splat(2.0f);
        return failed;
    }

    /// Makes w for pivots first + kDone and on. The kDone sweeps before it have not reached the
    /// matrix yet, so they are applied to this one row.
    template <size_t kDone>
    HWY_INLINE Mask sweep_rows(size_t first, size_t count) {
        const size_t size = matrix.size, k = first + kDone;
        Complex* const rows = rows_;
        Complex* const w = rows + kDone * size;
        const Complex* const own_row = matrix.row(k);
        Complex earlier[kDone + 1];
        Real entry = own_row[k].re;
        PROX_UNROLL
        for (size_t p = 0; p != kDone; ++p) {
            earlier[p] = rows[p * size + k];
            entry = add_inner(entry, earlier[p], earlier[p]);
        }
        const Mask failed = hn::Not(entry < splat(-kSmallestPivot));
        // A failed lane's sweep becomes a no-op, which keeps its numbers finite.
        const Real factor = hn::IfThenZeroElse(failed, splat(1.0f) / hn::Sqrt(hn::Abs(entry)));
        const auto finish = [&](size_t j, Complex value) HWY_ATTR {
            PROX_UNROLL
            for (size_t p = 0; p != kDone; ++p) {
                value = add_conj_product(value, earlier[p], rows[p * size + j]);
            }
            w[j] = scaled(value, factor);
        };
        const Complex* below = own_row + k;
        for (size_t j = k + 1; j < size; ++j) finish(j, conj(*(below += j)));
        for (size_t j = 0; j < k; ++j) finish(j, own_row[j]);
        w[k] = {(entry + splat(1.0f)) * factor, zero()};

        if constexpr (kDone + 1 < kBlock) {
            if (kDone + 1 < count) return hn::Or(failed, sweep_rows<kDone + 1>(first, count));
        }
        return failed;
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
