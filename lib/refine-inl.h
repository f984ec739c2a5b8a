// SPDX-License-Identifier: GPL-3.0-or-later
// Re-decides each symbol in turn given the others, which can only raise ‖Ys‖.
//
// The pilot's slot is re-decided like any other and then turned back onto the pilot, with all the
// data. That mends a frame that has settled on the wrong rotation of the constellation.

namespace gr::prox::HWY_NAMESPACE {

/// Σ G[k][j] s[j] over j ≠ k.
HWY_INLINE Complex pull_of_others(const Hermitian& gram, size_t k, const Complex* s) {
    Complex before = czero(), after = czero();
    const Complex* const row = gram.row(k);
    const Complex* below = row + k;
    for (size_t j = k + 1; j < gram.size; ++j) after = add_conj_product(after, *(below += j), s[j]);
    for (size_t j = 0; j < k; ++j) before = add_product(before, row[j], s[j]);
    return plus(before, after);
}

/// Slots first to last - 1, without G. h is Y s, plus any prior, and is kept so.
HWY_NOINLINE void redecide(const Gram& gram, size_t order, size_t first, size_t last, Complex* s,
                           Complex* h) {
    const size_t antennas = gram.samples.antennas, slots = gram.samples.slots;
    for (size_t k = first; k < last; ++k) {
        const Complex* const y = gram.samples.y + k;
        Complex pull = scaled(s[k], hn::Neg(gram.diagonal[k]));
        for (size_t b = 0; b < antennas; ++b) {
            pull = plus(pull, add_conj_product(czero(), y[b * slots], h[b]));
        }
        const Complex choice = decide(pull, order), change = minus(choice, s[k]);
        s[k] = choice;
        for (size_t b = 0; b < antennas; ++b) h[b] = add_product(h[b], y[b * slots], change);
    }
}

/// s holds decisions, and h has room for B values.
HWY_NOINLINE void refine(const Gram& gram, const Points& points, Complex* s, Complex* h) {
    const size_t slots = gram.samples.slots, order = points.order;
    if (!gram.formed) gram.samples.combine(s, h);
    // Two rounds, and a last look at the pilot.
    for (const size_t last : {slots, slots, size_t{1}}) {
        if (gram.formed) {
            Changes changes;
            for (size_t k = 0; k < last; ++k)
                changes.set(s[k], decide(pull_of_others(gram.matrix, k, s), order));
            if (changes.none()) break;
        } else {
            redecide(gram, order, 0, last, s, h);
        }
    }
    const Complex turn = add_conj_product(czero(), s[0], splat(points.s[0]));
    for (size_t n = 0; n < slots; ++n) s[n] = decide(times(s[n], turn), order);
}

}  // namespace gr::prox::HWY_NAMESPACE
