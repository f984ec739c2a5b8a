// SPDX-License-Identifier: GPL-3.0-or-later
// Log-likelihood ratios.
//
// For a Gaussian channel p(Y | s) ∝ exp(c ‖Ys‖²), with c = 1 / (N0 (N + 1/SNR)). That gives each
// slot a posterior given the decisions on the others. What was sent is a slot's position less that
// of its reference, the pilot or the slot before, so the two posteriors are correlated. For the
// pilot this mixes the M rotations of the frame, each by its fit.

namespace gr::prox::HWY_NAMESPACE {

class Soft {
public:
    /// The posterior of each slot's position, up to a factor: belief[slot * M + position].
    Real* const belief;

    Soft(Memory& memory, const Config& config, const Points& points)
        : belief(memory.take<Real>(config.slots() * points.order)),
          llr_(memory.take<Real>(config.data_slots * bits_per_symbol(config.modulation))),
          config_(config),
          points_(points) {}

    /// belief ∝ exp(weight Re(conj(s) pull)) over the points s.
    HWY_NOINLINE void weigh(const Complex* pull, Real weight) {
        const size_t order = points_.order, half = order / 2;
        chained_ = config_.differential;
        for (size_t n = 0; n < config_.slots(); ++n) {
            Real* const out = belief + n * order;
            const Complex scaled_pull = scaled(pull[n], weight);
            Real best = zero();
            // Points half a turn apart have opposite scores.
            for (size_t p = 0; p < half; ++p) {
                out[p] = inner(splat(points_.s[p]), scaled_pull);
                out[p + half] = hn::Neg(out[p]);
                best = hn::Max(best, hn::Abs(out[p]));
            }
            for (size_t p = 0; p < order; ++p) {
                const Real score = hn::Min(hn::Max(out[p] - best, splat(-kLargestScore)), zero());
                out[p] = hn::Exp(Floats(), score);
            }
        }
    }

    /// Every slot's belief is then of its step from the reference, which is known.
    void trust_pilot() {
        chained_ = false;
        for (size_t p = 0; p < points_.order; ++p) belief[p] = splat(p == 0 ? 1.0f : 0.0f);
    }

    void store(Mask valid, float* llr, size_t first, size_t count) {
        const size_t bits = bits_per_symbol(config_.modulation), values = config_.data_slots * bits;
        bits == 1 ? ratios<1>(valid) : bits == 2 ? ratios<2>(valid) : ratios<3>(valid);
        store_words(llr_, values, llr, Rows(first, count, values));
    }

private:
    /// Keeps the product of two beliefs a normal float, and so limits an LLR to about ±40.
    static constexpr float kLargestScore = 40;
    Real* const llr_;
    const Config& config_;
    const Points& points_;
    bool chained_ = false;  ///< the reference is the slot before

    template <size_t kBits>
    HWY_NOINLINE void ratios(Mask valid) {
        constexpr size_t kOrder = 1 << kBits;
        size_t steps_of[kOrder];
        for (size_t p = 0; p < kOrder; ++p)
            steps_of[config_.differential ? p : points_.index[p]] = p;
        for (size_t k = 0; k < config_.data_slots; ++k) {
            const Real* const reference = belief + (chained_ ? k * kOrder : 0);
            const Real* const own = belief + (k + 1) * kOrder;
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
            PROX_UNROLL
            for (size_t bit = 0; bit < kBits; ++bit) {
                Real sum[2] = {zero(), zero()};
                PROX_UNROLL
                for (size_t symbol = 0; symbol < kOrder; ++symbol) {
                    sum[(symbol >> (kBits - 1 - bit)) & 1] += chance[symbol];
                }
                llr_[k * kBits + bit] =
                    hn::IfThenElseZero(valid, hn::Log(Floats(), sum[1] / sum[0]));
            }
        }
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
