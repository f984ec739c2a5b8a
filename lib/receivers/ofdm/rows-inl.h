// SPDX-License-Identifier: GPL-3.0-or-later
// Moves consecutive carriers into SIMD lanes, and back.
#if defined(PROX_OFDM_ROWS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_OFDM_ROWS_INL_H
#undef PROX_OFDM_ROWS_INL_H
#else
#define PROX_OFDM_ROWS_INL_H
#endif

#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

HWY_INLINE Real load_row(const float* from) {
    return hn::LoadU(Floats(), from);
}
HWY_INLINE Complex load_row(const Sample* from) {
    Complex value;
    hn::LoadInterleaved2(Floats(), reinterpret_cast<const float*>(from), value.re, value.im);
    return value;
}
HWY_INLINE void store_row(Real value, float* to) {
    hn::StoreU(value, Floats(), to);
}
HWY_INLINE void store_row(Complex value, Sample* to) {
    hn::StoreInterleaved2(value.re, value.im, Floats(), reinterpret_cast<float*>(to));
}
HWY_INLINE double sum_of_lanes(Real value) {
    return hn::GetLane(hn::SumOfLanes(Floats(), value));
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
