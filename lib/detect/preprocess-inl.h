// SPDX-License-Identifier: GPL-3.0-or-later
// Ĝ, N x N, and the starting vector, N: the second step of Algorithm 1.
//
// Every variant is held as Ĝ = gain A + diag(shift), where A is G or an inverse, so that only the
// exact variant writes a second matrix. All rules are ratios, and so free of the input's scale.
#if defined(PROX_DETECT_PREPROCESS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_PREPROCESS_INL_H
#undef PROX_DETECT_PREPROCESS_INL_H
#else
#define PROX_DETECT_PREPROCESS_INL_H
#endif

#include <algorithm>
#include <cmath>

#include "mapping/constellation.h"
#include "detect/gram-inl.h"
#include "simd/hermitian-inl.h"
#include "simd/inverse-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// s = pilot G[:, 0] / G[0][0]. For BPSK its imaginary part is only noise, and is dropped.
HWY_INLINE void starting_vector(const Gram& gram, const Constellation& constellation, Complex* s) {
    const size_t slots = gram.samples.slots;
    const Real pilot_energy = hn::Max(gram.diagonal[0], gram.trace * splat(1e-12f));
    const Complex factor = scaled(splat(constellation.pilot()), reciprocal(pilot_energy));
    s[0] = splat(constellation.pilot());
    for (size_t n = 1; n < slots; ++n) s[n] = times(gram.pilot_column[n], factor);
    if (!constellation.real()) return;
    for (size_t n = 1; n < slots; ++n) s[n].im = zero();
}

class Ghat {
public:
    Real gain;
    Real* const shift;

    /// With `entries`, which needs a formed G, at() can be used.
    Ghat(Memory& memory, const Gram& gram, bool exact, bool entries, Prefetcher& ahead)
        : shift(memory.take<Real>(gram.samples.slots)),
          gram_(gram),
          slots_(gram.samples.slots),
          rows_(gram.samples.rows),
          exact_(exact),
          inverse_(memory, exact ? (gram.formed ? slots_ : rows_) : 0),
          formed_inverse_(memory, exact && entries ? slots_ : 0, ahead),
          small_gram_(memory, exact && !gram.formed ? rows_ : 0, ahead),
          u_(memory.take<Complex>(std::max(slots_, rows_))),
          v_(memory.take<Complex>(std::max(slots_, rows_))) {}

    /// PrOX if exact, Ĝ = (I - G/α)⁻¹ / γ, and otherwise APrOX, Ĝ = (I + G/α) / γ.
    /// γ is the power of two at or above the largest entry, which lies on the diagonal.
    /// APrOX also takes a negative α, with a negative γ: Ĝ is then G less |α| on its diagonal.
    void compute(float alpha_scale) {
        // A small α only nudges APrOX's diagonal, and a rough λmax will do.
        Real alpha =
            gram_.largest_eigenvalue(std::abs(alpha_scale) < 0.01f ? 0 : 3) * splat(alpha_scale);
        Real largest = zero(), identity = splat(1.0f);
        if (!exact_) {
            gain = reciprocal(hn::Abs(alpha));
            largest = gram_.largest_diagonal() * gain;
            largest = alpha_scale > 0 ? largest + identity : hn::Max(largest, identity);
            if (alpha_scale < 0) identity = hn::Neg(identity);
        } else if (gram_.formed) {
            inverse_.compute(gram_.matrix, alpha);
            gain = splat(1.0f);
            identity = zero();
            largest = inverse_.largest_diagonal();
            if (formed_inverse_.size) inverse_.form(formed_inverse_);
        } else {
            // Woodbury: (I - YᴴY/α)⁻¹ = I + Yᴴ (I - YYᴴ/α)⁻¹ Y / α.
            sum_outer_products({gram_.samples.y, slots_, 1, slots_}, small_gram_);
            gain = reciprocal(inverse_.compute(small_gram_, alpha));
            largest = hn::MulAdd(largest_quadratic_form(), gain, identity);
        }
        const Real over_gamma = reciprocal(power_of_two_at_or_above(largest));
        gain *= over_gamma;
        for (size_t n = 0; n < slots_; ++n) shift[n] = identity * over_gamma;
    }

    /// q = A s
    void multiply(const Complex* s, Complex* q) const {
        if (!exact_) return gram_.multiply(s, q);
        if (gram_.formed) return inverse_.multiply(s, q);
        gram_.samples.combine(s, u_);
        // The small matrices are held conjugated, as outer_products makes them.
        for (size_t b = 0; b < rows_; ++b) u_[b] = conj(u_[b]);
        inverse_.multiply(u_, v_);
        for (size_t b = 0; b < rows_; ++b) v_[b] = conj(v_[b]);
        gram_.samples.correlate(v_, q);
    }

    /// Ĝ[i][j]. Needs `entries`.
    Complex at(size_t i, size_t j) const {
        const Complex entry = scaled((exact_ ? formed_inverse_ : gram_.matrix).at(i, j), gain);
        return i == j ? Complex{entry.re + shift[i], zero()} : entry;
    }

private:
    const Gram& gram_;
    const size_t slots_, rows_;
    const bool exact_;
    Inverse inverse_;
    Hermitian formed_inverse_, small_gram_;
    Complex *const u_, *const v_;

    /// The largest diagonal entry of Yᴴ (I - YYᴴ/α)⁻¹ Y.
    Real largest_quadratic_form() const {
        Real largest = zero();
        for (size_t n = 0; n < slots_; ++n) {
            for (size_t b = 0; b < rows_; ++b) u_[b] = conj(gram_.samples.y[b * slots_ + n]);
            inverse_.multiply(u_, v_);
            Real form = zero();
            for (size_t b = 0; b < rows_; ++b) form += inner(u_[b], v_[b]);
            largest = hn::Max(largest, form);
        }
        return largest;
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
