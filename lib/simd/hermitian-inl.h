// SPDX-License-Identifier: GPL-3.0-or-later
// Hermitian matrices, kept as their lower triangle row after row so that N = 17 fits the L1 cache.
#if defined(PROX_SIMD_HERMITIAN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_SIMD_HERMITIAN_INL_H
#undef PROX_SIMD_HERMITIAN_INL_H
#else
#define PROX_SIMD_HERMITIAN_INL_H
#endif

#include <algorithm>

#include "simd/dispatch.h"
#include "simd/lanes-inl.h"
#include "simd/prefetch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

constexpr size_t triangle(size_t rows) {
    return rows * (rows + 1) / 2;
}

/// count vectors: entry i of vector v is first[v * vector_step + i * entry_step].
struct Vectors {
    const Complex* first;
    size_t count, vector_step, entry_step;
};

class Hermitian {
public:
    const size_t size;
    Complex* const values;

    Hermitian(Memory& memory, size_t size, Prefetcher& ahead)
        : size(size), values(memory.take<Complex>(triangle(size))), ahead_(ahead) {}

    Complex* row(size_t i) const { return values + triangle(i); }
    Real& diagonal(size_t i) const { return row(i)[i].re; }
    Complex at(size_t i, size_t j) const { return j <= i ? row(i)[j] : conj(row(j)[i]); }

    /// M[i][j] = Σ conj(u[i]) u[j] over the vectors u, added to what is there if kAdd.
    template <bool kAdd>
    HWY_NOINLINE void outer_products(const Vectors& u) {
        size_t i = 0;
        for (; i + kTile <= size; i += kTile) outer_rows<kAdd, kTile>(u, i);
        if (size - i == 1) outer_rows<kAdd, 1>(u, i);
        if (size - i == 2) outer_rows<kAdd, 2>(u, i);
    }

    /// q = M s
    HWY_NOINLINE void multiply(const Complex* HWY_RESTRICT s, Complex* HWY_RESTRICT q) const {
        constexpr size_t kRows = 4;
        size_t i = size % kRows;
        if (i == 1) multiply_rows<1>(0, s, q);
        if (i == 2) multiply_rows<2>(0, s, q);
        if (i == 3) multiply_rows<3>(0, s, q);
        for (; i < size; i += kRows) multiply_rows<kRows>(i, s, q);
    }

private:
    /// A 3 x 3 tile's sums and operands fill 26 registers. With only 16 it is no slower than 2 x 2.
    static constexpr size_t kTile = 3;
    Prefetcher& ahead_;

    template <bool kAdd, size_t kRows>
    HWY_INLINE void outer_rows(const Vectors& u, size_t i) {
        for (size_t j = 0; j < i; j += kTile) outer_tile<kAdd, kRows, kTile, false>(u, i, j);
        outer_tile<kAdd, kRows, kRows, true>(u, i, i);
    }

    template <bool kAdd, size_t kRows, size_t kColumns, bool kDiagonal>
    HWY_INLINE void outer_tile(const Vectors& u, size_t i, size_t j) {
        uintptr_t upcoming = ahead_.take(u.count);
        Complex* out[kRows];
        Complex sum[kRows][kColumns];
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            out[r] = row(i + r) + j;
            PROX_UNROLL
            for (size_t c = 0; c < kColumns; ++c) {
                sum[r][c] = kAdd && !(kDiagonal && c > r) ? out[r][c] : czero();
            }
        }
        const size_t step = u.entry_step;
        for (size_t v = 0; v < u.count; ++v) {
            const Complex* entries = u.first + v * u.vector_step;
            Prefetcher::request(upcoming);
            Complex left[kRows];
            PROX_UNROLL
            for (size_t r = 0; r < kRows; ++r) left[r] = entries[(i + r) * step];
            PROX_UNROLL
            for (size_t c = 0; c < kColumns; ++c) {
                const Complex right = kDiagonal ? left[c % kRows] : entries[(j + c) * step];
                PROX_UNROLL
                for (size_t r = 0; r < kRows; ++r) {
                    if (!kDiagonal || c < r)
                        sum[r][c] = add_conj_product(sum[r][c], left[r], right);
                    if (kDiagonal && c == r) sum[r][c].re = add_inner(sum[r][c].re, right, right);
                }
            }
        }
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            PROX_UNROLL
            for (size_t c = 0; c < kColumns; ++c) {
                if (!kDiagonal || c <= r) out[r][c] = sum[r][c];
            }
        }
    }

    /// Each stored entry serves its own row and, conjugated, the row of its column.
    template <size_t kRows>
    HWY_INLINE void multiply_rows(size_t i, const Complex* HWY_RESTRICT s,
                                  Complex* HWY_RESTRICT q) const {
        const Complex* entries[kRows];
        Complex own[kRows], sum[kRows];
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            entries[r] = row(i + r);
            own[r] = s[i + r];
            sum[r] = scaled(own[r], entries[r][i + r].re);
            PROX_UNROLL
            for (size_t c = 0; c < r; ++c) {
                sum[r] = add_product(sum[r], entries[r][i + c], own[c]);
                sum[c] = add_conj_product(sum[c], entries[r][i + c], own[r]);
            }
        }
        for (size_t j = 0; j < i; ++j) {
            const Complex other = s[j];
            Complex above = q[j];
            PROX_UNROLL
            for (size_t r = 0; r < kRows; ++r) {
                const Complex entry = entries[r][j];
                sum[r] = add_product(sum[r], entry, other);
                above = add_conj_product(above, entry, own[r]);
            }
            q[j] = above;
        }
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) q[i + r] = sum[r];
    }
};

/// Sets matrix to the outer products of u, a few vectors at a time so that they stay in cache.
HWY_INLINE void sum_outer_products(Vectors u, Hermitian& matrix) {
    const size_t total = u.count;
    // More would push the rows of a tile out of the L1 cache; fewer mean more passes over matrix.
    constexpr size_t kMost = 32;
    const size_t passes = (total + kMost - 1) / kMost, chunk = (total + passes - 1) / passes;
    for (size_t done = 0; done < total; done += chunk) {
        const Vectors part{u.first + done * u.vector_step, std::min(chunk, total - done),
                           u.vector_step, u.entry_step};
        done == 0 ? matrix.outer_products<false>(part) : matrix.outer_products<true>(part);
    }
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
