// SPDX-License-Identifier: GPL-3.0-or-later
// PrOX and APrOX, the paper's Algorithm 1: s ← project(ϱ Ĝ s) from the pilot's column of G, where
// Ĝ, N x N, is (I - G/α)⁻¹ / γ for PrOX and (I + G/α) / γ for APrOX.
#if defined(PROX_DETECT_ALGORITHMS_PROX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHMS_PROX_INL_H
#undef PROX_DETECT_ALGORITHMS_PROX_INL_H
#else
#define PROX_DETECT_ALGORITHMS_PROX_INL_H
#endif

#include <memory>

#include "detect/algorithm-inl.h"
#include "detect/fixed/loop-inl.h"
#include "detect/loop-inl.h"
#include "detect/preprocess-inl.h"
#include "detect/refusals.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Prox final : public Decider {
public:
    explicit Prox(Group& group)
        : group_(group),
          ghat_(group.memory, group.gram, group.config.algorithm == Algorithm::prox,
                group.config.fixed_point, group.prefetcher) {
        if (group.config.fixed_point)
            fixed_ = std::make_unique<QuantisedLoop>(group.memory, group.config);
    }

    /// The defaults come from searches at 1 % SER over B from 2 to 512 and K from 4 to 64.
    static void resolve(Config& config) {
        refuse_modulation(config, Modulation::qam16);
        if (config.algorithm == Algorithm::prox) return;
        // When B is much larger than K the SNR is so low that noise dominates the diagonal of G,
        // and the loop converges slowly. A negative α takes some of that noise off.
        const size_t ratio = config.antennas / config.slots();
        if (config.alpha_scale == 0)
            config.alpha_scale = ratio < 4 ? 1.0f / 256 : ratio < 8 ? -0.2f : -0.25f;
        if (config.rho == 0 && config.alpha_scale < 0) config.rho = 4;
    }

    static bool forms_gram(const Config& config, size_t rows) {
        if (config.fixed_point) return true;
        const double b = rows, n = config.slots(), products = config.iterations + 3;
        if (config.algorithm == Algorithm::aprox) return worth_forming_gram(b, n, products);
        // Without G, Woodbury's identity inverts a B x B matrix.
        return (b + n) * n * n / 2 + products * n * n <
               (3 * n + b) * b * b / 2 + products * 2.5 * b * n;
    }

    Mask decide(int iterations) override {
        starting_vector(group_.gram, group_.constellation, group_.s);
        ghat_.compute(group_.config.alpha_scale);
        if (fixed_) {
            fixed_->run(ghat_, iterations, group_.s);
        } else {
            run_loop(ghat_, ghat_.gain, ghat_.shift, group_.config.rho, iterations, group_.slicer,
                     group_.slots, group_.s, group_.q);
        }
        group_.slicer.decide_data(group_.s, group_.slots);
        return no_lanes();
    }

private:
    Group& group_;
    Ghat ghat_;
    std::unique_ptr<QuantisedLoop> fixed_;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
