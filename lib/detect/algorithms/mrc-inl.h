// SPDX-License-Identifier: GPL-3.0-or-later
// Maximum-ratio combining with the channel from the pilot: s[n] = decide(s[0] G[n][0] / G[0][0]).
// With differential signalling each slot's pilot is the slot before it.
//
// "mrc" also reports the pilot's channel, and "mrc-rt" the channel from its decisions.
#if defined(PROX_DETECT_ALGORITHMS_MRC_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHMS_MRC_INL_H
#undef PROX_DETECT_ALGORITHMS_MRC_INL_H
#else
#define PROX_DETECT_ALGORITHMS_MRC_INL_H
#endif

#include "detect/algorithm-inl.h"
#include "detect/preprocess-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Mrc final : public Decider {
public:
    explicit Mrc(Group& group) : group_(group) {
        llrs_from_pilot = true;
        channel_from_pilot = group.config.algorithm == Algorithm::mrc;
    }

    Mask decide(int) override {
        const bool differential = group_.config.differential;
        Complex* const s = group_.s;
        if (differential) refer_to_neighbours();
        starting_vector(group_.gram, group_.constellation, s);
        group_.slicer.decide_data(s, group_.slots);
        for (size_t n = 2; differential && n < group_.slots; ++n) {
            s[n] = group_.slicer.decide(times(s[n - 1], add_conj_product(czero(), s[0], s[n])));
        }
        return no_lanes();
    }

private:
    Group& group_;

    /// Puts G[n][n-1] in place of the pilot's column.
    void refer_to_neighbours() {
        const size_t slots = group_.slots;
        Complex* const column = group_.gram.pilot_column;
        for (size_t n = 1; n < slots; ++n) column[n] = czero();
        for (const Complex* y = group_.samples.y; y < group_.samples.y + group_.rows * slots;
             y += slots) {
            for (size_t n = 1; n < slots; ++n)
                column[n] = add_conj_product(column[n], y[n], y[n - 1]);
        }
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
