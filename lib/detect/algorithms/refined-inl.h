// SPDX-License-Identifier: GPL-3.0-or-later
// "refined" for PSK: Algorithm 1's loop on Ĝ = (G - diag G) / γ, N x N, and then each slot decided
// again given the others.
//
// The diagonal of G holds the noise and no phase. γ is the RMS entry of the pilot's column, so that
// neither an inverse nor an eigenvalue is needed.
#if defined(PROX_DETECT_ALGORITHMS_REFINED_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHMS_REFINED_INL_H
#undef PROX_DETECT_ALGORITHMS_REFINED_INL_H
#else
#define PROX_DETECT_ALGORITHMS_REFINED_INL_H
#endif

#include "detect/algorithm-inl.h"
#include "detect/loop-inl.h"
#include "detect/preprocess-inl.h"
#include "detect/redecide-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Refined final : public Decider {
public:
    explicit Refined(Group& group) : group_(group), shift_(group.memory.take<Real>(group.slots)) {
        rotation_settled = true;
    }

    static void resolve(Config& config) {
        // The loop adds up K terms of size 1, so its gain falls with K to put off saturation.
        if (config.rho == 0)
            config.rho = config.data_slots < 6 ? 1 : config.data_slots < 24 ? 0.5f : 0.25f;
    }

    static bool forms_gram(const Config& config, size_t rows) {
        return worth_forming_gram(rows, config.slots(), config.iterations + 3);
    }

    Mask decide(int iterations) override {
        const Gram& gram = group_.gram;
        const size_t slots = group_.slots;
        const Real over_trace = reciprocal(gram.trace);
        for (size_t n = 1; n < slots; ++n) group_.q[n] = scaled(gram.pilot_column[n], over_trace);
        const Real mean_square = energy(group_.q + 1, slots - 1) * splat(1.0f / (slots - 1));
        const Real gain = reciprocal(gram.trace * hn::Sqrt(hn::Max(mean_square, splat(1e-12f))));
        for (size_t n = 0; n < slots; ++n) shift_[n] = hn::Neg(gain * gram.diagonal[n]);

        starting_vector(gram, group_.constellation, group_.s);
        run_loop(gram, gain, shift_, group_.config.rho, iterations, group_.slicer, slots, group_.s,
                 group_.q);
        group_.slicer.decide_data(group_.s, slots);
        settle_rotation(group_);
        return no_lanes();
    }

private:
    Group& group_;
    Real* const shift_;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
