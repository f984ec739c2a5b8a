// SPDX-License-Identifier: GPL-3.0-or-later
// Decision-directed MRC, with hard decisions. After MRC with the pilot's channel it
// repeats h = Y s / ‖s‖², B x 1, and s = decide(Yᴴh / ‖h‖²), N x 1, with the pilot held.
#if defined(PROX_DETECT_ALGORITHMS_MRC_DD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHMS_MRC_DD_INL_H
#undef PROX_DETECT_ALGORITHMS_MRC_DD_INL_H
#else
#define PROX_DETECT_ALGORITHMS_MRC_DD_INL_H
#endif

#include "detect/algorithm-inl.h"
#include "detect/algorithms/mrc-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class DecisionDirectedMrc final : public Decider {
public:
    explicit DecisionDirectedMrc(Group& group) : group_(group), first_guess_(group) {}

    Mask decide(int iterations) override {
        first_guess_.decide(iterations);
        const Slicer slicer = group_.slicer;
        for (int round = 0; round < iterations; ++round) {
            group_.samples.combine(group_.s, group_.sum);
            group_.samples.correlate(group_.sum, group_.q);
            const Real gain = energy(group_.sum, group_.rows) / energy(group_.s, group_.slots);
            Changes changes;
            for (size_t n = 1; n < group_.slots; ++n)
                changes.set(group_.s[n], slicer.decide(group_.q[n], gain));
            if (changes.none()) break;
        }
        return no_lanes();
    }

private:
    Group& group_;
    Mrc first_guess_;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
