// SPDX-License-Identifier: GPL-3.0-or-later
// The last step of Algorithm 1: the channel h = Y s / ‖s‖², a value per row. The noise and the SNR
// come from what it leaves unexplained.
#if defined(PROX_DETECT_ESTIMATE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ESTIMATE_INL_H
#undef PROX_DETECT_ESTIMATE_INL_H
#else
#define PROX_DETECT_ESTIMATE_INL_H
#endif

#include "detect/group-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// Rounding in ‖Y‖² hides a residual below this share of it, which caps the SNR near 65 dB.
constexpr float kSmallestResidual = 3e-7f;
/// -60 dB, which a frame with no signal reports.
constexpr float kSmallestSnr = 1e-6f;

struct Noise {
    Real power;  ///< N0, in the units of Y
    Real snr;    ///< as a ratio, the mean over the rows that are alive
    Real rows;   ///< that are alive
};

/// h from group.sum, which holds so many symbols' worth of evidence.
HWY_INLINE void average_channel(const Group& group, Real symbols, Complex* h) {
    const Real factor = splat(1 / group.constellation.scale) / symbols;
    for (size_t b = 0; b < group.rows; ++b) h[b] = scaled(group.sum[b], factor);
}

/// Sets group.sum to Y s, and h to the least-squares channel.
inline HWY_NOINLINE Noise estimate_channel_and_noise(Group& group, Complex* h) {
    const Real symbols = group.slicer.energy_of(group.s, group.slots), total = group.gram.trace;
    group.samples.combine(group.s, group.sum);
    average_channel(group, symbols, h);
    Real fit = zero(), alive = zero();
    for (size_t b = 0; b < group.rows; ++b) {
        const Real power = inner(h[b], h[b]);
        fit += power;
        alive += hn::IfThenElseZero(power > zero(), splat(1.0f));
    }
    const Real residual =
        hn::Max(hn::NegMulAdd(fit, symbols, total), total * splat(kSmallestResidual));
    // The fit takes one of each row's N degrees of freedom, and with it N0 / ‖s‖² of noise.
    const Real all_rows = residual * splat(1.0f / (group.slots - 1));
    const Real snr = hn::MulSub(fit, reciprocal(all_rows), splat(1.0f) / symbols);
    return {all_rows / hn::Max(alive, splat(1.0f)), hn::Max(snr, splat(kSmallestSnr)), alive};
}

/// h from the pilot's slot alone.
HWY_INLINE void estimate_channel_from_pilot(const Group& group, Complex* h) {
    const Constellation& constellation = group.constellation;
    const Complex pilot = scaled(splat(constellation.pilot()),
                                 splat(1 / (constellation.scale * constellation.pilot_energy())));
    group.samples.column(0, h);
    for (size_t b = 0; b < group.rows; ++b) h[b] = times(h[b], pilot);
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
