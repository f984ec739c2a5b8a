// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/oscillator.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "front/oscillator.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/interleaved-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::front::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using namespace interleaved::HWY_NAMESPACE;

/// out[n] = (in[n] - offset) turns[n], or with kOneTurn (in[n] - offset) turns[0].
template <bool kOneTurn>
HWY_INLINE void turn_samples(const Sample* in, Sample offset, const Sample* turns, size_t count,
                             Sample* out) {
    size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<float> d;
    const auto shift = broadcast(d, offset), first = broadcast(d, count ? turns[0] : Sample());
    for (const size_t width = hn::Lanes(d) / 2; n + width <= count; n += width) {
        const auto x = hn::Sub(load(d, in + n), shift);
        store(d, multiply(d, x, kOneTurn ? first : load(d, turns + n)), out + n);
    }
#endif
    for (; n < count; ++n) out[n] = times(in[n] - offset, turns[kOneTurn ? 0 : n]);
}

void mix_samples(const Sample* in, Sample offset, const Sample* turns, size_t count, Sample* out) {
    turn_samples<false>(in, offset, turns, count, out);
}

void unmix_samples(const Sample* in, const Sample* turns, size_t count, Sample* out) {
    size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<float> d;
    for (const size_t width = hn::Lanes(d) / 2; n + width <= count; n += width) {
        const auto back = hn::Mul(load(d, turns + n), broadcast(d, {1, -1}));
        store(d, multiply(d, load(d, in + n), back), out + n);
    }
#endif
    for (; n < count; ++n) out[n] = times_conj(in[n], turns[n]);
}

void mix_with_one(const Sample* in, Sample turn, size_t count, Sample* out) {
    turn_samples<true>(in, 0, &turn, count, out);
}

/// Each round doubles the length by turning all that is there, so errors do not add up.
void fill_carrier(double phase, double step, size_t count, Sample* out) {
    if (count == 0) return;
    out[0] = std::polar(1.0f, float(phase - 2 * kPi * std::floor(phase / (2 * kPi) + 0.5)));
    if (count == 1) return;
    std::complex<double> turn = std::polar(1.0, step);
    for (size_t done = 1; done < count; done *= 2, turn = times(turn, turn)) {
        const Sample rounded(turn);
        turn_samples<true>(out, 0, &rounded, std::min(done, count - done), out + done);
    }
}

}  // namespace gr::prox::front::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::front {

HWY_EXPORT(mix_samples);
HWY_EXPORT(unmix_samples);
HWY_EXPORT(mix_with_one);
HWY_EXPORT(fill_carrier);

void oscillate(double phase, double step, size_t count, Sample* out) {
    HWY_DYNAMIC_DISPATCH(fill_carrier)(phase, step, count, out);
}

void unmix(const Sample* in, const Sample* turns, size_t count, Sample* out) {
    HWY_DYNAMIC_DISPATCH(unmix_samples)(in, turns, count, out);
}

void mix_one(const Sample* in, Sample turn, size_t count, Sample* out) {
    HWY_DYNAMIC_DISPATCH(mix_with_one)(in, turn, count, out);
}

void mix(const Sample* in, Sample offset, const Sample* turns, size_t count, Sample* out) {
    HWY_DYNAMIC_DISPATCH(mix_samples)(in, offset, turns, count, out);
}

}  // namespace gr::prox::front
#endif
