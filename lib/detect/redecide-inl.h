// SPDX-License-Identifier: GPL-3.0-or-later
// Decides each symbol again in turn, given all the others, which can only raise ‖Ys‖² / ‖s‖².
//
// With c the correlation of slot k with the others, and λ that ratio as it stands, the best point
// is the one nearest to c / (λ - G[k][k]). For PSK the divisor does not matter.
#if defined(PROX_DETECT_REDECIDE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_REDECIDE_INL_H
#undef PROX_DETECT_REDECIDE_INL_H
#else
#define PROX_DETECT_REDECIDE_INL_H
#endif

#include "detect/group-inl.h"
#include "simd/hermitian-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// Slots 0 to last - 1 of a PSK frame, from a formed G. group.q is G s, and is kept so. Returns
/// whether any decision changed.
HWY_INLINE bool redecide_from_gram(Group& group, size_t last) {
    const Hermitian& gram = group.gram.matrix;
    const Slicer slicer = group.slicer;
    Complex *const s = group.s, *const q = group.q;
    bool changed = false;
    for (size_t k = 0; k < last; ++k) {
        const Complex choice =
            slicer.decide(add_scaled(q[k], s[k], hn::Neg(group.gram.diagonal[k])));
        if (HWY_LIKELY(!any(hn::Or(choice.re != s[k].re, choice.im != s[k].im)))) continue;
        const Complex change = minus(choice, s[k]), *const row = gram.row(k), *below = row + k;
        s[k] = choice;
        changed = true;
        for (size_t j = 0; j <= k; ++j) q[j] = add_conj_product(q[j], row[j], change);
        for (size_t j = k + 1; j < gram.size; ++j) q[j] = add_product(q[j], *(below += j), change);
    }
    return changed;
}

/// Slots first to last - 1, without G. group.sum is Y s, plus a predicted channel that is worth
/// `prior` symbols, and is kept so.
inline HWY_NOINLINE void redecide(Group& group, size_t first, size_t last, Real prior) {
    const size_t rows = group.rows, slots = group.slots;
    const Slicer slicer = group.slicer;
    Complex *const s = group.s, *const h = group.sum;
    Real ratio = zero();
    if (!group.constellation.psk()) {
        const float square = group.constellation.scale * group.constellation.scale;
        ratio = energy(h, rows) / hn::MulAdd(prior, splat(square), energy(s, slots));
    }
    for (size_t k = first; k < last; ++k) {
        const Complex* const y = group.samples.y + k;
        Complex correlation = scaled(s[k], hn::Neg(group.gram.diagonal[k]));
        for (size_t b = 0; b < rows; ++b) {
            correlation = plus(correlation, add_conj_product(czero(), y[b * slots], h[b]));
        }
        const Complex choice = slicer.decide(correlation, ratio - group.gram.diagonal[k]);
        const Complex change = minus(choice, s[k]);
        s[k] = choice;
        if (!any(inner(change, change) > zero())) continue;
        for (size_t b = 0; b < rows; ++b) h[b] = add_product(h[b], y[b * slots], change);
    }
}

/// For PSK. Decides the pilot's slot again like any other, and then turns it back onto the pilot
/// with all the data. That corrects a frame that has settled on the wrong rotation.
inline HWY_NOINLINE void settle_rotation(Group& group) {
    const size_t slots = group.slots;
    const Slicer slicer = group.slicer;
    Complex* const s = group.s;
    group.gram.formed ? group.gram.multiply(s, group.q) : group.samples.combine(s, group.sum);
    // Two rounds, and a last look at the pilot.
    for (const size_t last : {slots, slots, size_t{1}}) {
        if (!group.gram.formed) {
            redecide(group, 0, last, zero());
        } else if (!redecide_from_gram(group, last)) {
            break;
        }
    }
    const Complex pilot = splat(group.constellation.pilot());
    if (!any(hn::Or(s[0].re != pilot.re, s[0].im != pilot.im))) return;
    const Complex turn = add_conj_product(czero(), s[0], pilot);
    for (size_t n = 0; n < slots; ++n) s[n] = slicer.decide(times(s[n], turn));
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
