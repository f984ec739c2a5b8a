// SPDX-License-Identifier: GPL-3.0-or-later
// The channel and the SNR on their way out, in the input's units.
#if defined(PROX_DETECT_OUTPUTS_CHANNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_OUTPUTS_CHANNEL_INL_H
#undef PROX_DETECT_OUTPUTS_CHANNEL_INL_H
#else
#define PROX_DETECT_OUTPUTS_CHANNEL_INL_H
#endif

#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>

#include <cmath>
#include <limits>

#include "simd/lanes-inl.h"
#include "simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// Multiplies values by Samples::unit, without overflowing.
HWY_INLINE void restore_unit(Complex* values, size_t count, Real unit) {
    constexpr float kLargest = std::numeric_limits<float>::max();
    if (!any(unit != splat(1.0f))) return;
    for (size_t i = 0; i < count; ++i) {
        const Complex value = scaled(values[i], unit);
        values[i] = {clip(value.re, kLargest), clip(value.im, kLargest)};
    }
}

/// Writes h, which it changes, for each of count frames from first on.
HWY_INLINE void store_channel(Complex* h, size_t antennas, Real unit, Sample* channel, size_t first,
                              size_t count) {
    restore_unit(h, antennas, unit);
    store_samples(h, antennas, channel, first, count);
}

HWY_INLINE void store_decibels(Real ratio, float* decibels, size_t first, size_t count) {
    store_word(hn::Log(Floats(), ratio) * splat(static_cast<float>(10 / M_LN10)), decibels,
               Rows(first, count, 1));
}

HWY_INLINE void store_flags(Mask flags, bool* out, size_t first, size_t count) {
    const Real ones = hn::IfThenElseZero(flags, splat(1.0f));
    for (size_t lane = 0; lane < count; ++lane) out[first + lane] = get(ones, lane) > 0;
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
