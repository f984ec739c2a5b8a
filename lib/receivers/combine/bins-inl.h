// SPDX-License-Identifier: GPL-3.0-or-later
// Small Hermitian matrices, with one bin in each SIMD lane.
#if defined(PROX_COMBINE_BINS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_COMBINE_BINS_INL_H
#undef PROX_COMBINE_BINS_INL_H
#else
#define PROX_COMBINE_BINS_INL_H
#endif

#include "receivers/combine/planes.h"
#include "simd/lanes-inl.h"
#include "spatial/whitening.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {
using namespace gr::prox::HWY_NAMESPACE;
namespace hn = hwy::HWY_NAMESPACE;

HWY_INLINE Real load(const float* from) {
    return hn::LoadU(Floats(), from);
}
HWY_INLINE void store(Real value, float* to) {
    hn::Store(value, Floats(), to);
}
HWY_INLINE Complex load(const Planes& planes, size_t entry, size_t bin) {
    return {load(planes[2 * entry] + bin), load(planes[2 * entry + 1] + bin)};
}
HWY_INLINE void store(Complex value, Planes& planes, size_t entry, size_t bin) {
    store(value.re, planes[2 * entry] + bin), store(value.im, planes[2 * entry + 1] + bin);
}

/// 1 / √value, and 0 for a value that is too small to have one.
HWY_INLINE Real inverse_root(Real value) {
    return hn::IfThenElseZero(value > splat(kTiny), hn::Sqrt(reciprocal(value)));
}

/// The natural logarithm, to 1e-6, by the series of atanh on the mantissa.
HWY_INLINE Real logarithm(Real value) {
    const Int bits = hn::BitCast(Ints(), hn::Max(value, splat(kTiny)));
    const Real exponent = hn::ConvertTo(Floats(), hn::ShiftRight<23>(bits) - splat_int(127));
    const Real mantissa =
        hn::BitCast(Floats(), hn::Or(hn::And(bits, splat_int(0x007FFFFF)), splat_int(0x3F800000)));
    const Real x = (mantissa - splat(1.0f)) / (mantissa + splat(1.0f));
    Real series = zero();
    for (const float odd : {9, 7, 5, 3, 1}) series = hn::MulAdd(series, x * x, splat(2 / odd));
    return hn::MulAdd(exponent, splat(0.69314718f), series * x);
}

/// A Hermitian matrix, or after factorise() its Cholesky factor L.
class BinMatrix {
public:
    explicit BinMatrix(size_t size) : size_(size) {}

    HWY_INLINE Complex* operator[](size_t row) { return entries_ + row * size_; }
    HWY_INLINE const Complex* operator[](size_t row) const { return entries_ + row * size_; }

    /// Sets both triangles from part(row), where rows are numbered as in Planes.
    template <typename Part>
    HWY_INLINE void set(const Part& part) {
        for (size_t i = 0; i < size_; ++i) {
            for (size_t j = 0; j < i; ++j) {
                const Complex entry(part(i * size_ + j), part(j * size_ + i));
                (*this)[i][j] = entry, (*this)[j][i] = conj(entry);
            }
            (*this)[i][i] = {part(i * size_ + i), zero()};
        }
    }
    HWY_NOINLINE void read(const Planes& planes, size_t bin) {
        set([&](size_t row) HWY_ATTR { return load(planes[row] + bin); });
    }
    HWY_NOINLINE void write(Planes& planes, size_t bin) const {
        for (size_t i = 0; i < size_; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                store((*this)[i][j].im, planes[j * size_ + i] + bin);
                store((*this)[i][j].re, planes[i * size_ + j] + bin);
            }
        }
    }

    /// The diagonal of L is kept as its reciprocal, which is 0 for a dead row. A dependent row is
    /// treated as spatial::Whitener treats it.
    HWY_NOINLINE void factorise() {
        for (size_t i = 0; i < size_; ++i) {
            Complex* const row = (*this)[i];
            for (size_t j = 0; j < i; ++j) {
                Complex sum = czero();
                for (size_t k = 0; k < j; ++k) sum = add_conj_product(sum, (*this)[j][k], row[k]);
                row[j] = scaled(minus(row[j], sum), (*this)[j][j].re);
            }
            const Real least = row[i].re * splat(float(spatial::Whitener::kFloor));
            row[i].re = inverse_root(hn::Max(row[i].re - energy(row, i), least));
        }
    }
    HWY_INLINE Mask live(size_t row) const { return (*this)[row][row].re > zero(); }

    /// x = L⁻¹ x, for entries `stride` apart.
    HWY_NOINLINE void solve(Complex* x, size_t stride = 1) const {
        for (size_t i = 0; i < size_; ++i) {
            Complex sum = czero();
            for (size_t k = 0; k < i; ++k) sum = add_product(sum, (*this)[i][k], x[k * stride]);
            x[i * stride] = scaled(minus(x[i * stride], sum), (*this)[i][i].re);
        }
    }
    /// x = L⁻ᴴ x
    HWY_NOINLINE void solve_adjoint(Complex* x) const {
        for (size_t i = size_; i-- > 0;) {
            Complex sum = czero();
            for (size_t k = i + 1; k < size_; ++k) sum = add_conj_product(sum, (*this)[k][i], x[k]);
            x[i] = scaled(minus(x[i], sum), (*this)[i][i].re);
        }
    }
    /// out = L x
    HWY_INLINE void restore(const Complex* x, Complex* out) const {
        for (size_t i = 0; i < size_; ++i) {
            out[i] = scaled(x[i], hn::IfThenElseZero(live(i), reciprocal((*this)[i][i].re)));
            for (size_t k = 0; k < i; ++k) out[i] = add_product(out[i], (*this)[i][k], x[k]);
        }
    }

private:
    size_t size_;
    Complex entries_[kMostBandAntennas * kMostBandAntennas];
};

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
