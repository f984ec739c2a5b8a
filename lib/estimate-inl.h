// SPDX-License-Identifier: GPL-3.0-or-later
// The channel estimate on its way out, and the noise and the SNR from what it leaves unexplained.

namespace gr::prox::HWY_NAMESPACE {

/// Rounding in ‖Y‖² hides a residual below this share of it, which caps the SNR near 65 dB.
constexpr float kSmallestResidual = 3e-7f;
/// -60 dB, which a frame with no signal reports.
constexpr float kSmallestSnr = 1e-6f;

struct Noise {
    Real power;  ///< N0, in the units of Y
    Real snr;    ///< as a ratio, the mean over the antennas that are alive
};

/// h is the least-squares channel.
HWY_INLINE Noise estimate_noise(const Samples& samples, const Complex* h) {
    Real fit = zero(), alive = zero();
    for (size_t b = 0; b < samples.antennas; ++b) {
        const Real power = inner(h[b], h[b]);
        fit += power;
        alive += hn::IfThenElseZero(power > zero(), splat(1.0f));
    }
    const float slots = static_cast<float>(samples.slots);
    const Real residual = hn::Max(hn::NegMulAdd(fit, splat(slots), samples.total),
                                  samples.total * splat(kSmallestResidual));
    // The fit takes one of each antenna's N degrees of freedom, and with it N0 / N of noise.
    const Real all_antennas = residual * splat(1 / (slots - 1));
    const Real snr = hn::MulSub(fit, reciprocal(all_antennas), splat(1 / slots));
    return {all_antennas / hn::Max(alive, splat(1.0f)), hn::Max(snr, splat(kSmallestSnr))};
}

HWY_INLINE Real decibels(Real ratio) {
    return hn::Log(Floats(), ratio) * splat(static_cast<float>(10 / M_LN10));
}

/// Returns values computed from Y to the input's units, without overflowing.
HWY_INLINE void restore_unit(Complex* values, size_t count, const Samples& samples) {
    constexpr float kLargest = std::numeric_limits<float>::max();
    if (!any(samples.unit != splat(1.0f))) return;
    for (size_t i = 0; i < count; ++i) {
        const Complex value = scaled(values[i], samples.unit);
        values[i] = {clip(value.re, kLargest), clip(value.im, kLargest)};
    }
}

HWY_INLINE void store_channel(Complex* h, const Samples& samples, Sample* channel, size_t first,
                              size_t count) {
    restore_unit(h, samples.antennas, samples);
    store_samples(h, samples.antennas, channel, first, count);
}

}  // namespace gr::prox::HWY_NAMESPACE
