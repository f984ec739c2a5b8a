// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on SIMD vectors that hold complex numbers as memory does, real part first. Highway's
// scalar target has one lane, which holds no such number, so it gets none of this.
#if defined(PROX_SIMD_INTERLEAVED_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_SIMD_INTERLEAVED_INL_H
#undef PROX_SIMD_INTERLEAVED_INL_H
#else
#define PROX_SIMD_INTERLEAVED_INL_H
#endif

#include <gnuradio/prox/types.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::interleaved::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET != HWY_SCALAR
template <class D>
HWY_INLINE hn::Vec<D> load(D d, const Sample* from) {
    return hn::LoadU(d, reinterpret_cast<const float*>(from));
}

template <class D>
HWY_INLINE void store(D d, hn::Vec<D> values, Sample* to) {
    hn::StoreU(values, d, reinterpret_cast<float*>(to));
}

template <class D>
HWY_INLINE hn::Vec<D> broadcast(D d, Sample value) {
    return hn::OddEven(hn::Set(d, value.imag()), hn::Set(d, value.real()));
}

template <class D>
HWY_INLINE hn::Vec<D> times_j(D d, hn::Vec<D> x) {
    return hn::Mul(hn::Reverse2(d, x), broadcast(d, {-1, 1}));
}

template <class D>
HWY_INLINE hn::Vec<D> multiply(D d, hn::Vec<D> a, hn::Vec<D> b) {
    return hn::MulAdd(a, hn::DupEven(b), hn::Mul(times_j(d, a), hn::DupOdd(b)));
}

/// Stores the sum of the numbers in a vector.
template <class D>
HWY_INLINE void store_sum(D d, hn::Vec<D> sums, Sample* to) {
    if constexpr (hn::MaxLanes(D()) == 2) {
        store(d, sums, to);
    } else {
        const hn::Half<D> half;
        store_sum(half, hn::Add(hn::LowerHalf(half, sums), hn::UpperHalf(half, sums)), to);
    }
}
#endif

}  // namespace gr::prox::interleaved::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
