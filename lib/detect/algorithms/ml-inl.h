// SPDX-License-Identifier: GPL-3.0-or-later
// Exact maximum likelihood: the s, N x 1, that maximises sᴴGs. The sphere decoder takes the frames
// one at a time, and starts from the answer of "refined".
#if defined(PROX_DETECT_ALGORITHMS_ML_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHMS_ML_INL_H
#undef PROX_DETECT_ALGORITHMS_ML_INL_H
#else
#define PROX_DETECT_ALGORITHMS_ML_INL_H
#endif

#include <algorithm>

#include "detect/algorithm-inl.h"
#include "detect/algorithms/refined-inl.h"
#include "detect/algorithms/sphere.h"
#include "detect/refusals.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class MaximumLikelihood final : public Decider {
public:
    explicit MaximumLikelihood(Group& group)
        : group_(group), first_guess_(group), sphere_(group.config) {
        rotation_settled = true;
    }

    static void resolve(Config& config) {
        refuse_modulation(config, Modulation::qam16);
        Refined::resolve(config);
    }

    static bool forms_gram(const Config&, size_t) { return true; }

    Mask decide(int iterations) override {
        first_guess_.decide(iterations);
        const Real eigenvalue = group_.gram.largest_eigenvalue(12);
        Real gave_up = zero();
        for (size_t lane = 0; lane < group_.count; ++lane) {
            if (get(group_.samples.total, lane) > 0 && !search(lane, get(eigenvalue, lane)))
                put(gave_up, lane, 1);
        }
        return gave_up > zero();
    }

private:
    Group& group_;
    Refined first_guess_;
    SphereDecoder sphere_;

    /// Returns false if the node budget ran out.
    bool search(size_t lane, double eigenvalue) {
        const Sample *const points = group_.constellation.s, *const end =
                                                                 points +
                                                                 group_.constellation.order;
        for (size_t i = 0; i < sphere_.gram.size(); ++i)
            sphere_.gram[i] = get(group_.gram.matrix.values[i], lane);
        for (size_t n = 0; n < group_.slots; ++n) {
            const Sample guess = get(group_.s[n], lane);
            const Sample* const found = std::min_element(points, end, [&](Sample a, Sample b) {
                return std::norm(a - guess) < std::norm(b - guess);
            });
            sphere_.best[n] = static_cast<uint8_t>(found - points);
        }
        const bool proven = sphere_.search(eigenvalue);
        for (size_t n = 1; n < group_.slots; ++n) put(group_.s[n], lane, points[sphere_.best[n]]);
        return proven;
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
