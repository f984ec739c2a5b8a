// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/symbols.h"

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/ofdm/symbols.cc"
#include <hwy/foreach_target.h>

#include "receivers/ofdm/branch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {
namespace {

using ofdm::Purpose;

/// A point that costs this many nats more than the best adds nothing in single precision.
constexpr float kHopeless = 20;
/// A pilot's vote counts in proportion to its SNR up to this, where it is nearly always right.
constexpr float kFullVote = 4;
/// A vote that is free of noise lies within this of 1 even for a wrong pilot.
constexpr float kVoteReach = 2;
/// Keeps the combined sample of a cell without a channel at 0.
constexpr float kLeastGain = 1e-9f;

struct LaneFit {
    Real correlation, energy;

    HWY_INLINE LaneFit() : correlation(zero()), energy(zero()) {}
    HWY_INLINE void add(Mask cells, Real its_correlation, Real its_energy) {
        correlation = correlation + hn::IfThenElseZero(cells, its_correlation);
        energy = energy + hn::IfThenElseZero(cells, its_energy);
    }
    HWY_INLINE ofdm::Fit total() const { return {sum_of_lanes(correlation), sum_of_lanes(energy)}; }
};

/// Adds a branch's negative log-likelihood of each point. The points of PSK share their energy.
HWY_INLINE void add_costs(const Projection& p, const Complex* points, size_t count, bool one_ring,
                          bool absolute, Real* costs) {
    Real energy = zero(), kept = zero(), offset = zero();
    const Real nearness = splat(1) / p.far;
    for (size_t i = 0; i < count; ++i) {
        if (i == 0 || !one_ring) {
            energy = inner(points[i], points[i]);
            const Real spread = hn::MulAdd(energy, p.uncertainty, splat(1));
            kept = splat(1) / spread;
            if (absolute || !one_ring) offset = p.size * logarithm(spread);
            if (absolute) offset = offset + p.log_det;
        }
        const Real distance = kept * p.distance(points[i], energy);
        const Real tail = logarithm(hn::Max(distance * nearness, splat(1)));
        costs[i] = costs[i] + hn::MulAdd(p.far, tail, offset + hn::Min(distance, p.far));
    }
}

/// Returns the negative logarithm of the sum of the points' likelihoods.
HWY_INLINE Real believe(const Complex* points, const Real* costs, size_t count, Belief& x) {
    Real least = costs[0], total = zero(), chances[ofdm::kMaxPoints];
    for (size_t i = 1; i < count; ++i) least = hn::Min(least, costs[i]);
    x.mean = czero();
    for (size_t i = 0; i < count; ++i) {
        chances[i] = hn::Exp(Floats(), hn::Max(least - costs[i], splat(-kHopeless)));
        total = total + chances[i];
        x.mean = add_scaled(x.mean, points[i], chances[i]);
    }
    const Real share = splat(1) / total;
    x.mean = scaled(x.mean, share);
    for (size_t i = 0; i < count; ++i) {
        const Complex off = minus(points[i], x.mean);
        x.variance = hn::MulAdd(chances[i] * share, inner(off, off), x.variance);
    }
    x.energy = add_inner(x.variance, x.mean, x.mean);
    return least - logarithm(total);
}

/// How far each pilot agrees with the channel that the other cells predict: 1 if it does.
HWY_INLINE void vote(Mask pilot, const Projection& p, const Belief& x, Real kept, LaneFit& votes) {
    const Real expected = x.energy * p.gain, snr = expected * kept;
    const Real reach =
        splat(kVoteReach) + splat(float(ofdm::kSignificant)) * hn::Sqrt(reciprocal(snr));
    const Real off = inner(p.matched, x.mean) * reciprocal(expected) - splat(1);
    const Real weight = hn::Min(snr, splat(kFullVote));
    votes.add(pilot, weight * (splat(1) + hn::Min(hn::Max(off, hn::Neg(reach)), reach)), weight);
}

}  // namespace

ofdm::Totals weigh_ofdm_symbol(const ofdm::Weighing& in, size_t t, ofdm::SoftSymbols& soft) {
    const std::vector<ofdm::Branch>& branches = in.precision.branches;
    const bool scoring = in.purpose == Purpose::score, deciding = in.purpose == Purpose::decide;
    const bool with_data = scoring || deciding || in.purpose == Purpose::learn;
    const bool with_pilots = in.purpose != Purpose::words || t < in.frame.pattern.words;
    const size_t count = with_data ? in.points.size() : 1;
    const bool one_ring = count < ofdm::kMaxPoints;

    Memory memory;
    Projection* const projections = memory.take<Projection>(branches.size());
    Complex points[ofdm::kMaxPoints];
    Real costs[ofdm::kMaxPoints], signal = zero(), samples = zero(), misfit = zero();
    LaneFit pilots, data, votes;
    double cost = 0;
    for (size_t k = 0; k < in.frame.shape.carriers; k += kLanes) {
        // A pilot's cell has the pilot in the place of every point.
        const Real role = load_row(in.frame.roles.row(t) + k);
        const Mask is_pilot = with_pilots ? role == splat(float(ofdm::Role::pilot)) : no_lanes();
        const Mask is_data = with_data ? role == splat(float(ofdm::Role::data)) : no_lanes();
        const Mask active =
            in.purpose == Purpose::noise ? role > zero() : hn::Or(is_pilot, is_data);
        const Complex pilot = load_row(in.frame.pilots.row(t) + k);
        for (size_t i = 0; i < count; ++i) {
            points[i] = select(is_data, splat(in.data_gain * in.points[i]), pilot);
            costs[i] = zero();
        }
        for (size_t b = 0; b < branches.size(); ++b) {
            project(in, soft, branches[b], t, k, active, projections[b]);
            if (with_data) add_costs(projections[b], points, count, one_ring, scoring, costs);
        }
        Belief x;
        x.mean = pilot;
        x.variance = zero();
        x.energy = inner(pilot, pilot);
        const Real cell_cost = with_data ? believe(points, costs, count, x) : zero();
        if (scoring) cost += sum_of_lanes(hn::IfThenElseZero(active, cell_cost));

        Complex matched = czero();
        Real gain = zero();
        for (size_t b = 0; b < branches.size(); ++b) {
            const Projection& p = projections[b];
            const Real kept = splat(1) / hn::MulAdd(x.energy, p.uncertainty, splat(1));
            const Real distance = kept * p.distance(x.mean, x.energy);
            const Real trust = p.far / hn::Max(distance, p.far);
            misfit = hn::MulAdd(trust, distance, misfit);
            matched = add_scaled(matched, p.matched, trust * kept);
            gain = hn::MulAdd(p.gain, trust * kept, gain);
            samples = samples + p.size;
            if (in.voting) vote(is_pilot, p, x, kept, votes);
            if (!scoring && !deciding) report(in, branches[b], t, k, p, x, kept, trust, soft);
        }
        pilots.add(is_pilot, inner(matched, x.mean), x.energy * gain);
        data.add(is_data, inner(matched, x.mean), x.energy * gain);
        signal = signal + gain;
        if (deciding) {
            for (size_t i = 0; i < count; ++i) store_row(costs[i], soft.costs.row(0, i) + k);
            const Real divisor = hn::MulAdd(gain, splat(in.data_gain), splat(kLeastGain));
            store_row(scaled(matched, splat(1) / divisor), soft.equalised.row(0) + k);
        } else if (!scoring) {
            store_row(select(active, x.mean, czero()), soft.means.row(t) + k);
        }
    }
    return {pilots.total(),       data.total(),          votes.total(),       cost,
            sum_of_lanes(signal), sum_of_lanes(samples), sum_of_lanes(misfit)};
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {

HWY_EXPORT(weigh_ofdm_symbol);

ofdm::Totals ofdm::weigh_symbol(const Weighing& weighing, size_t t, SoftSymbols& soft) {
    return PROX_DISPATCH(weigh_ofdm_symbol)(weighing, t, soft);
}

}  // namespace gr::prox
#endif
