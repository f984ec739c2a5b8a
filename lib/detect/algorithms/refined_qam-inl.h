// SPDX-License-Identifier: GPL-3.0-or-later
// "refined" for 16-QAM, which maximises ‖Ys‖² / ‖s‖² over s, N x 1.
//
// G is nearly rank one, so its principal vector z holds nearly all that Y says of s. What remains
// is to find one complex gain c for which c z lies on the constellation. Alternating least squares
// finds it from several starts about the pilot's own estimate, at N products per step. The best
// start's symbols are then decided again on Y itself.
#if defined(PROX_DETECT_ALGORITHMS_REFINED_QAM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHMS_REFINED_QAM_INL_H
#undef PROX_DETECT_ALGORITHMS_REFINED_QAM_INL_H
#else
#define PROX_DETECT_ALGORITHMS_REFINED_QAM_INL_H
#endif

#include <complex>

#include "detect/algorithm-inl.h"
#include "detect/preprocess-inl.h"
#include "detect/redecide-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class RefinedQam final : public Decider {
public:
    explicit RefinedQam(Group& group) : group_(group) {
        rotation_settled = true;
        Sample* start = starts_;
        for (const float gain : {1.0f, 1 / kGainStep, kGainStep}) {
            for (const float phase : {0.0f, -kPhaseStep, kPhaseStep})
                *start++ = std::polar(gain, phase);
        }
    }

    static void resolve(Config& config) {
        if (config.iterations == 0) config.iterations = 2;
    }

    Mask decide(int iterations) override {
        find_principal_vector();
        const Complex* const z = group_.q;
        Complex best_gain = splat(Sample(1));
        Real best_fit = zero();
        for (const Sample start : starts_) {
            Complex gain = splat(start);
            Real fit = zero();
            for (int iteration = 0; iteration < iterations; ++iteration) fit = improve(gain);
            best_gain = select(fit > best_fit, gain, best_gain);
            best_fit = hn::Max(fit, best_fit);
        }
        group_.s[0] = z[0];
        for (size_t n = 1; n < group_.slots; ++n)
            group_.s[n] = Slicer::decide_qam(times(best_gain, z[n]));
        group_.samples.combine(group_.s, group_.sum);
        redecide(group_, 1, group_.slots, zero());
        return no_lanes();
    }

private:
    /// About twice the error of the pilot's estimate at 1 % SER.
    static constexpr float kGainStep = 1.2f, kPhaseStep = 0.2f;
    Group& group_;
    Sample starts_[9];

    /// One step of power iteration from the pilot's column, into group.q, scaled to begin with
    /// the pilot.
    void find_principal_vector() {
        const size_t slots = group_.slots;
        Complex *const u = group_.s, *const z = group_.q;
        const Real over_trace = reciprocal(group_.gram.trace);
        for (size_t n = 0; n < slots; ++n) u[n] = scaled(group_.gram.pilot_column[n], over_trace);
        group_.gram.multiply(u, z);
        // z[0] is the squared norm of G's first column, and so real.
        const Complex pilot = splat(group_.constellation.pilot());
        const Complex factor =
            scaled(pilot, reciprocal(hn::Max(z[0].re, group_.gram.trace * splat(1e-12f))));
        for (size_t n = 1; n < slots; ++n) z[n] = times(z[n], factor);
        z[0] = pilot;
    }

    /// Decides s from gain · z, and fits the gain to those decisions. Returns |zᴴs|² / ‖s‖².
    HWY_INLINE Real improve(Complex& gain) const {
        const Complex* const z = group_.q;
        Real energy = inner(z[0], z[0]);
        Complex correlation{energy, zero()};
        for (size_t n = 1; n < group_.slots; ++n) {
            const Complex s = Slicer::decide_qam(times(gain, z[n]));
            correlation = plus(correlation, add_conj_product(czero(), z[n], s));
            energy += inner(s, s);
        }
        const Real fit = inner(correlation, correlation) / energy;
        gain = scaled(correlation, reciprocal(fit));
        return fit;
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
