// SPDX-License-Identifier: GPL-3.0-or-later
// The loop of Algorithm 1: s ← project(ϱ Ĝ s), with the pilot s[0] held.
#if defined(PROX_DETECT_LOOP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_LOOP_INL_H
#undef PROX_DETECT_LOOP_INL_H
#else
#define PROX_DETECT_LOOP_INL_H
#endif

#include "mapping/constellation-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// Ĝ = gain A + diag(shift), where a.multiply applies A. s goes from the start to the last
/// iterate, and q is working space. shift, s and q have `slots` entries.
template <class Matrix>
HWY_NOINLINE void run_loop(const Matrix& a, Real gain, const Real* shift, float rho, int iterations,
                           const Slicer slicer, size_t slots, Complex* s, Complex* q) {
    const Real rho_gain = splat(rho) * gain;
    for (int iteration = 0; iteration < iterations; ++iteration) {
        a.multiply(s, q);
        Changes changes;
        for (size_t n = 1; n < slots; ++n) {
            changes.set(s[n], slicer.project(
                                  add_scaled(scaled(q[n], rho_gain), s[n], splat(rho) * shift[n])));
        }
        // At a fixed point, which a good SNR reaches in two steps, the rest would change nothing.
        if (changes.none()) break;
    }
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
