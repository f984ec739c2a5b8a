// SPDX-License-Identifier: GPL-3.0-or-later
// LLRs for PSK, where ‖s‖² = N, so that a point's score is 2 Re(conj(s) c) / (N0 (N + w)) for the
// slot's correlation c with the others.
//
// What was sent is a slot's position less that of its reference, the pilot or the slot before, so
// the two posteriors are correlated. For the pilot this mixes the M rotations of the frame, each by
// its fit.
#if defined(PROX_DETECT_OUTPUTS_LLR_PSK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_OUTPUTS_LLR_PSK_INL_H
#undef PROX_DETECT_OUTPUTS_LLR_PSK_INL_H
#else
#define PROX_DETECT_OUTPUTS_LLR_PSK_INL_H
#endif

#include "detect/outputs/llr-inl.h"
#include "simd/dispatch.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class PskLlrs final : public Llrs {
public:
    explicit PskLlrs(Group& group)
        : Llrs(group),
          order_(group.constellation.order),
          belief_(group.memory.take<Real>(group.slots * order_)) {}

private:
    const size_t order_;
    /// The posterior of each slot's position, up to a factor: belief_[slot * M + position].
    Real* const belief_;

    void weigh_jointly(const Noise& noise, Real prior, const Real* rotation_belief) override {
        weigh(noise.power * (splat(static_cast<float>(group_.slots)) + prior));
        if (rotation_belief && !group_.config.differential) {
            for (size_t p = 0; p < order_; ++p) belief_[p] = rotation_belief[p];
        }
        ratios(group_.config.differential);
    }

    /// Every slot's belief is then of its step from the reference, which is known.
    void weigh_by_pilot(const Noise& noise, Real prior) override {
        weigh(noise.power * (splat(2.0f) + prior));
        for (size_t p = 0; p < order_; ++p) belief_[p] = splat(p == 0 ? 1.0f : 0.0f);
        ratios(false);
    }

    HWY_NOINLINE void weigh(Real variance) {
        const Constellation& constellation = group_.constellation;
        const size_t order = order_, half = order / 2;
        const Real weight =
            splat(2 / (constellation.scale * constellation.scale)) * reciprocal(variance);
        for (size_t n = 0; n < group_.slots; ++n) {
            Real* const out = belief_ + n * order;
            const Complex correlation = scaled(group_.q[n], weight);
            Real best = zero();
            // Points half a turn apart have opposite scores.
            for (size_t p = 0; p < half; ++p) {
                out[p] = inner(splat(constellation.s[p]), correlation);
                out[p + half] = hn::Neg(out[p]);
                best = hn::Max(best, hn::Abs(out[p]));
            }
            for (size_t p = 0; p < order; ++p) out[p] = belief_from(out[p], best);
        }
    }

    /// If chained, a slot's reference is the slot before.
    void ratios(bool chained) {
        order_ == 2 ? ratios<1>(chained) : order_ == 4 ? ratios<2>(chained) : ratios<3>(chained);
    }

    template <size_t kBits>
    HWY_NOINLINE void ratios(bool chained) {
        constexpr size_t kOrder = 1 << kBits;
        size_t steps_of[kOrder];
        for (size_t p = 0; p < kOrder; ++p) {
            steps_of[group_.config.differential ? p : group_.constellation.index[p]] = p;
        }
        for (size_t k = 0; k < group_.config.data_slots; ++k) {
            const Real* const reference = belief_ + (chained ? k * kOrder : 0);
            const Real* const own = belief_ + (k + 1) * kOrder;
            Real chance[kOrder];
            PROX_UNROLL
            for (size_t symbol = 0; symbol < kOrder; ++symbol) {
                chance[symbol] = zero();
                PROX_UNROLL
                for (size_t p = 0; p < kOrder; ++p) {
                    const Real there = own[(p + steps_of[symbol]) % kOrder];
                    chance[symbol] = hn::MulAdd(reference[p], there, chance[symbol]);
                }
            }
            set_ratios<kBits>(k, chance);
        }
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
