// SPDX-License-Identifier: GPL-3.0-or-later
// Correlation of one segment with a code of signs. Time runs across the lanes.
#if defined(PROX_LINK_CORRELATE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_LINK_CORRELATE_INL_H
#undef PROX_LINK_CORRELATE_INL_H
#else
#define PROX_LINK_CORRELATE_INL_H
#endif

#include <hwy/highway.h>

#include "receivers/burst/despreader.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::link::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, 16>;
constexpr int kLanes = hn::MaxLanes(Floats());
/// The inner code's length in half-symbols, and that in whole vectors.
constexpr int kLag = 2 * kInnerCode.size(), kLagRoom = 16;

/// out[n] = sum over k of tap(k) in[n - (kTaps - 1 - k) kSpacing], for n from first to kSegment.
template <int kTaps, int kSpacing, typename Tap>
HWY_INLINE void correlate(const float* in, Tap tap, int first, float* out) {
    const Floats d;
    for (int n = first; n < kSegment; n += kLanes) {
        auto even = hn::Zero(d), odd = even;
#pragma GCC unroll 64
        for (int k = 0; k < kTaps; ++k) {
            const auto x = hn::LoadU(d, in + n - (kTaps - 1 - k) * kSpacing);
            auto& sum = k % 2 ? odd : even;
            sum = tap(k) > 0 ? hn::Add(sum, x) : hn::Sub(sum, x);
        }
        hn::StoreU(hn::Add(even, odd), d, out + n);
    }
}

}  // namespace gr::prox::link::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
