// SPDX-License-Identifier: GPL-3.0-or-later
// Log-likelihood ratios, K x bits per frame, from each slot's posterior given the other slots.
//
// For a Gaussian channel whose prior is worth w symbols, 1 / SNR if nothing else is known,
//   log p(Y | s) = ‖Y s + w m‖² / (N0 (‖s‖² + w)) - B log(‖s‖² + w),
// where m is the prior's mean. llr_psk-inl.h and llr_qam-inl.h evaluate it.
#if defined(PROX_DETECT_OUTPUTS_LLR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_OUTPUTS_LLR_INL_H
#undef PROX_DETECT_OUTPUTS_LLR_INL_H
#else
#define PROX_DETECT_OUTPUTS_LLR_INL_H
#endif

#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>

#include "detect/estimate-inl.h"
#include "detect/group-inl.h"
#include "detect/redecide-inl.h"
#include "simd/dispatch.h"
#include "simd/lanes-inl.h"
#include "simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Llrs {
public:
    explicit Llrs(Group& group)
        : group_(group),
          values_(group.config.data_slots * bits_per_symbol(group.config.modulation)),
          llr_(group.memory.take<Real>(values_)),
          channel_(group.memory.take<Complex>(group.rows)) {}
    virtual ~Llrs() = default;

    /// With the channel from all slots. group.sum is Y s, plus a predicted channel that is worth
    /// `prior` symbols. rotation_belief is Tracking's, or null.
    void from_all_slots(const Noise& noise, Real prior, const Real* rotation_belief) {
        group_.samples.correlate(group_.sum, group_.q);
        for (size_t n = 0; n < group_.slots; ++n) {
            group_.q[n] = add_scaled(group_.q[n], group_.s[n], hn::Neg(group_.gram.diagonal[n]));
        }
        weigh_jointly(noise, hn::Max(reciprocal(noise.snr), prior), rotation_belief);
    }

    /// With the channel from the pilot alone. It changes the group's decisions.
    void from_pilot() {
        // The pilot's many wrong decisions would pass for noise, so N0 comes from better ones.
        redecide(group_, 1, group_.slots, zero());
        const Noise noise = estimate_channel_and_noise(group_, channel_);
        for (size_t n = 0; n < group_.slots; ++n)
            group_.q[n] = times(group_.gram.pilot_column[n], group_.s[0]);
        weigh_by_pilot(noise, reciprocal(noise.snr));
    }

    void store(float* llr, size_t first, size_t count) {
        const Mask valid = group_.samples.valid();
        for (size_t i = 0; i < values_; ++i) llr_[i] = hn::IfThenElseZero(valid, llr_[i]);
        store_words(llr_, values_, llr, Rows(first, count, values_));
    }

protected:
    /// Keeps the product of two beliefs a normal float, and so limits an LLR to about ±40.
    static constexpr float kLargestScore = 40;

    /// Both fill llr_ from group.q, each slot's correlation with the channel's evidence without it.
    virtual void weigh_jointly(const Noise& noise, Real prior, const Real* rotation_belief) = 0;
    virtual void weigh_by_pilot(const Noise& noise, Real prior) = 0;

    /// exp(score - best), and no less than exp(-kLargestScore).
    static HWY_INLINE Real belief_from(Real score, Real best) {
        return hn::Exp(Floats(), hn::Min(hn::Max(score - best, splat(-kLargestScore)), zero()));
    }

    /// Data slot k's LLRs from the chance of each symbol index.
    template <size_t kBits>
    HWY_INLINE void set_ratios(size_t k, const Real* chance) {
        PROX_UNROLL
        for (size_t bit = 0; bit < kBits; ++bit) {
            Real sum[2] = {zero(), zero()};
            PROX_UNROLL
            for (size_t symbol = 0; symbol < (1 << kBits); ++symbol) {
                sum[(symbol >> (kBits - 1 - bit)) & 1] += chance[symbol];
            }
            llr_[k * kBits + bit] = hn::Log(Floats(), sum[1] / sum[0]);
        }
    }

    Group& group_;

private:
    const size_t values_;
    Real* const llr_;
    Complex* const channel_;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
