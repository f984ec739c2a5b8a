// SPDX-License-Identifier: GPL-3.0-or-later
// LLRs for 16-QAM, where ‖s‖² depends on the point.
//
// Let the other slots and the prior have the energy E and the sum h, with λ = ‖h‖² / E, and let c
// be this slot's correlation with h and g its own energy. Up to a constant, a point s scores
//   (2 Re(conj(s) c) - |s|² (λ - g)) / (N0 (E + |s|²)) - B log(E + |s|²).
#if defined(PROX_DETECT_OUTPUTS_LLR_QAM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_OUTPUTS_LLR_QAM_INL_H
#undef PROX_DETECT_OUTPUTS_LLR_QAM_INL_H
#else
#define PROX_DETECT_OUTPUTS_LLR_QAM_INL_H
#endif

#include "detect/outputs/llr-inl.h"
#include "simd/dispatch.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class QamLlrs final : public Llrs {
public:
    using Llrs::Llrs;

private:
    /// The mean |s|², which turns symbols into energy.
    static constexpr float kSquare = 10;

    void weigh_jointly(const Noise& noise, Real prior, const Real*) override {
        const Real all_energy = hn::MulAdd(prior, splat(kSquare), energy(group_.s, group_.slots));
        const Real all_sum = energy(group_.sum, group_.rows);
        for (size_t n = 1; n < group_.slots; ++n) {
            const Complex s = group_.s[n];
            const Real own = inner(s, s);
            const Real sum = all_sum - hn::MulAdd(own, group_.gram.diagonal[n],
                                                  splat(2.0f) * inner(s, group_.q[n]));
            weigh(n, noise, all_energy - own, sum);
        }
    }

    void weigh_by_pilot(const Noise& noise, Real prior) override {
        const Real pilot = inner(group_.s[0], group_.s[0]);
        for (size_t n = 1; n < group_.slots; ++n) {
            weigh(n, noise, hn::MulAdd(prior, splat(kSquare), pilot),
                  pilot * group_.gram.diagonal[0]);
        }
    }

    /// Slot n, given E and ‖h‖².
    HWY_NOINLINE void weigh(size_t n, const Noise& noise, Real others, Real sum) {
        const Constellation& constellation = group_.constellation;
        const Real over_noise = reciprocal(noise.power);
        const Real excess = (sum / others - group_.gram.diagonal[n]) * over_noise;
        const Complex correlation = scaled(group_.q[n], over_noise + over_noise);
        // The three rings have |s|² = 2, 10 and 18.
        Real slope[3], offset[3];
        for (size_t ring = 0; ring < 3; ++ring) {
            const Real own = splat(2.0f + 8 * ring);
            slope[ring] = splat(1.0f) / (others + own);
            offset[ring] = hn::MulSub(noise.rows, hn::Log(Floats(), others * slope[ring]),
                                      own * excess * slope[ring]);
        }
        Real chance[16], best = splat(-1e38f);
        for (size_t p = 0; p < 16; ++p) {
            const Sample s = constellation.s[p];
            const size_t ring = (std::abs(s.real()) > 2) + (std::abs(s.imag()) > 2);
            const Real score = hn::MulAdd(inner(splat(s), correlation), slope[ring], offset[ring]);
            chance[constellation.index[p]] = score;
            best = hn::Max(best, score);
        }
        for (Real& score : chance) score = belief_from(score, best);
        set_ratios<4>(n - 1, chance);
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
