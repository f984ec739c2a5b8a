// SPDX-License-Identifier: GPL-3.0-or-later
// What one branch of antennas says of the cells in the SIMD lanes. symbols.h has the model.
#if defined(PROX_OFDM_BRANCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_OFDM_BRANCH_INL_H
#undef PROX_OFDM_BRANCH_INL_H
#else
#define PROX_OFDM_BRANCH_INL_H
#endif

#include <hwy/contrib/math/math-inl.h>

#include "receivers/ofdm/rows-inl.h"
#include "receivers/ofdm/symbols.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// The samples y and the predicted channel μ, in units of the noise.
struct Projection {
    HWY_INLINE Projection() {}

    Real received;     ///< yᴴ Q⁻¹ y
    Real gain;         ///< μᴴ Q⁻¹ μ
    Complex matched;   ///< μᴴ Q⁻¹ y
    Real uncertainty;  ///< ε
    Real size;         ///< the samples that are present
    Real log_det;      ///< of Q, for Purpose::score
    Real far;          ///< the squared distance beyond which a sample is an outlier

    /// |y - μ x|², where x may be uncertain and has this mean energy.
    HWY_INLINE Real distance(Complex x, Real energy) const {
        return hn::Max(hn::MulAdd(energy, gain, received) - splat(2) * inner(matched, x), zero());
    }
};

/// Of a positive value, to within 0.001 nats, and exactly 0 at 1. Highway's takes three times as
/// long.
HWY_INLINE Real logarithm(Real value) {
    // The least-squares cubic through 0 for ln(1 + x) on [0, 1], which also passes through ln 2.
    constexpr float kLinear = 0.98487f, kSquare = -0.40012f, kLn2 = 0.69314718f;
    constexpr int kFractionBits = 23, kBias = 127;
    const Int bits = hn::BitCast(Ints(), value),
              exponent = hn::ShiftRight<kFractionBits>(bits) - splat_int(kBias);
    const Real x = hn::BitCast(Floats(), bits - hn::ShiftLeft<kFractionBits>(exponent)) - splat(1);
    const Real cubic = hn::MulAdd(hn::MulAdd(splat(kLn2 - kLinear - kSquare), x, splat(kSquare)), x,
                                  splat(kLinear));
    return hn::MulAdd(cubic, x, splat(kLn2) * hn::ConvertTo(Floats(), exponent));
}

/// Takes the antennas' noise to be independent.
HWY_INLINE void project_apart(const ofdm::Weighing& in, const ofdm::Branch& branch, size_t t,
                              size_t k, Mask active, Projection& p) {
    p.received = p.gain = p.uncertainty = p.size = p.log_det = zero();
    p.matched = czero();
    for (size_t a = branch.first; a < branch.first + branch.count; ++a) {
        const Complex y = load_row(in.samples.row(t, a) + k);
        const Complex channel = load_row(in.channel.mean.row(t, a) + k);
        const Mask present = hn::And(active, inner(y, y) > zero());
        const Real own = load_row(in.precision.own.row(t, a) + k);
        const Real precision = hn::IfThenElseZero(present, own);
        p.received = hn::MulAdd(precision, inner(y, y), p.received);
        p.gain = hn::MulAdd(precision, inner(channel, channel), p.gain);
        p.matched = add_conj_product(p.matched, scaled(channel, precision), y);
        p.uncertainty =
            hn::MulAdd(precision, load_row(in.channel.variance.row(t, a) + k), p.uncertainty);
        p.size = p.size + hn::IfThenElseZero(present, splat(1));
        if (in.purpose == ofdm::Purpose::score) {
            p.log_det = p.log_det - hn::IfThenElseZero(present, logarithm(own));
        }
    }
}

/// Takes the cell's own residual r = y - μ x out of the mean that Q is, by Sherman and Morrison's
/// formula. `share` is its weight there.
HWY_INLINE void leave_out(Complex x, Real share, float size, Projection& p) {
    // The estimator's shrinkage keeps Q from falling further than this in any direction.
    constexpr float kLeastLeft = 0.25f;
    const Real left = hn::Max(splat(1) - share * p.distance(x, inner(x, x)), splat(kLeastLeft));
    const Real step = share / left, others = splat(1) - share;
    const Complex channel_part = minus(p.matched, scaled(x, p.gain));
    const Complex sample_part = minus({p.received, zero()}, times(conj(x), p.matched));
    p.received = others * hn::MulAdd(step, inner(sample_part, sample_part), p.received);
    p.gain = others * hn::MulAdd(step, inner(channel_part, channel_part), p.gain);
    p.matched = scaled(add_product(p.matched, scaled(channel_part, step), sample_part), others);
    p.log_det = p.log_det + logarithm(left) + splat(size) * share;
}

/// Replaces the projection, in the cells that lack at most one of a group's samples, by one
/// that nulls.
HWY_INLINE void project_together(const ofdm::Weighing& in, const ofdm::SoftSymbols& soft,
                                 const ofdm::Branch& branch, size_t t, size_t k,
                                 Projection& apart) {
    Complex y[ofdm::kMaxGroup], channel[ofdm::kMaxGroup];
    Projection p;
    p.received = p.gain = p.uncertainty = zero();
    p.matched = czero();
    p.log_det = load_row(branch.log_det.row(0) + k);
    const Mask whole = apart.size == splat(float(branch.count));
    const Mask lacking = apart.size == splat(float(branch.count - 1));
    for (size_t i = 0; i < branch.count; ++i) {
        y[i] = load_row(in.samples.row(t, branch.first + i) + k);
        channel[i] = load_row(in.channel.mean.row(t, branch.first + i) + k);
    }
    for (size_t i = 0; i < branch.count; ++i) {
        Complex weighted_y = czero(), weighted_channel = czero();
        for (size_t j = 0; j < branch.count; ++j) {
            const size_t pair = ofdm::Group::pair(std::max(i, j), std::min(i, j));
            const Complex lower = load_row(branch.inverse.row(0, pair) + k);
            const Complex entry = j <= i ? lower : conj(lower);
            weighted_y = add_product(weighted_y, entry, y[j]);
            weighted_channel = add_product(weighted_channel, entry, channel[j]);
        }
        p.received = add_inner(p.received, y[i], weighted_y);
        p.gain = add_inner(p.gain, channel[i], weighted_channel);
        p.matched = add_conj_product(p.matched, channel[i], weighted_y);
        p.uncertainty =
            hn::MulAdd(load_row(branch.diagonal.row(0, i) + k),
                       load_row(in.channel.variance.row(t, branch.first + i) + k), p.uncertainty);
        if (!any(lacking)) continue;
        // The other antennas' precision is the Schur complement of a missing one's entry.
        const Mask missing = hn::And(lacking, inner(y[i], y[i]) == zero());
        const Real own = hn::IfThenElse(missing, load_row(branch.diagonal.row(0, i) + k), splat(1));
        const Real share = hn::IfThenElseZero(missing, hn::Neg(reciprocal(own)));
        p.received = hn::MulAdd(share, inner(weighted_y, weighted_y), p.received);
        p.gain = hn::MulAdd(share, inner(weighted_channel, weighted_channel), p.gain);
        p.matched = add_conj_product(p.matched, scaled(weighted_channel, share), weighted_y);
        p.log_det = p.log_det + logarithm(own);
    }
    p.gain = hn::Max(p.gain, zero());
    const Real count = load_row(soft.residuals.counts.row(t, branch.first) + k);
    const Real weight =
        hn::IfThenElseZero(whole, count * count * load_row(soft.trust.row(t, branch.first) + k));
    leave_out(load_row(soft.means.row(t) + k), weight * load_row(branch.share.row(0) + k),
              float(branch.count), p);

    const Mask nulled = hn::Or(whole, lacking);
    apart.received = hn::IfThenElse(nulled, p.received, apart.received);
    apart.gain = hn::IfThenElse(nulled, p.gain, apart.gain);
    apart.matched = select(nulled, p.matched, apart.matched);
    apart.uncertainty = hn::IfThenElse(nulled, p.uncertainty, apart.uncertainty);
    apart.log_det = hn::IfThenElse(nulled, p.log_det, apart.log_det);
}

HWY_INLINE void project(const ofdm::Weighing& in, const ofdm::SoftSymbols& soft,
                        const ofdm::Branch& branch, size_t t, size_t k, Mask active,
                        Projection& p) {
    // Gaussian noise in n dimensions lies beyond n + this · (√n + 1) in one cell of some thousands.
    constexpr float kOutlierDeviations = 3.5f;
    project_apart(in, branch, t, k, active, p);
    p.far = splat(1 + 2 * kOutlierDeviations);
    if (branch.count == 1) return;
    project_together(in, soft, branch, t, k, p);
    p.uncertainty = p.uncertainty * reciprocal(p.size);
    p.far = p.size + splat(kOutlierDeviations) * (hn::Sqrt(p.size) + splat(1));
}

/// The posterior of the symbols.
struct Belief {
    HWY_INLINE Belief() {}

    Complex mean;
    Real variance, energy;
};

/// Writes a branch's evidence on its channel, and its residuals. `kept` is 1 / (1 + |x|² ε).
HWY_INLINE void report(const ofdm::Weighing& in, const ofdm::Branch& branch, size_t t, size_t k,
                       const Projection& p, const Belief& x, Real kept, Real trust,
                       ofdm::SoftSymbols& soft) {
    // The symbol's variance acts as further noise on what the cell says of the channel.
    const Real size = splat(float(branch.count)), certain = inner(x.mean, x.mean);
    const Real blur = x.variance * hn::MulAdd(p.gain, splat(1.0f / branch.count), p.uncertainty);
    const Real weight = hn::IfThenElseZero(p.size == size, trust / (splat(1) + blur));
    for (size_t a = branch.first; a < branch.first + branch.count; ++a) {
        const Complex y = load_row(in.samples.row(t, a) + k);
        const Complex channel = load_row(in.channel.mean.row(t, a) + k);
        const Mask present = hn::And(p.size > zero(), inner(y, y) > zero());
        // Both targets have the mean |E x|² H. The first takes Newton's step from μ, which a short
        // average that overstates a covariance would drive through zero.
        const Complex matched = add_conj_product(czero(), x.mean, y);
        const Complex target = branch.count == 1 ? add_scaled(matched, channel, hn::Neg(x.variance))
                                                 : scaled(matched, certain * reciprocal(x.energy));
        store_row(scaled(target, weight), soft.evidence.sums.row(t, a) + k);
        store_row(certain * weight, soft.evidence.weights.row(t, a) + k);

        // `kept` takes the channel's error out of the residual, and some of the noise with it.
        const Real own_trust = hn::IfThenElseZero(present, trust), factor = own_trust * kept * kept;
        const Complex error = minus(y, times(x.mean, channel));
        store_row(own_trust, soft.trust.row(t, a) + k);
        store_row(hn::IfThenElseZero(present, kept), soft.residuals.counts.row(t, a) + k);
        store_row(factor * hn::MulAdd(x.variance, inner(channel, channel), inner(error, error)),
                  soft.residuals.powers.row(t, a) + k);
        if (in.frame.groups.empty()) continue;
        store_row(scaled(error, hn::Sqrt(factor)), soft.residuals.errors.row(t, a) + k);
        store_row(scaled(channel, hn::Sqrt(factor * x.variance)),
                  soft.residuals.doubts.row(t, a) + k);
    }
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
