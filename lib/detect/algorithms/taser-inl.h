// SPDX-License-Identifier: GPL-3.0-or-later
// TASER: Castañeda, Goldstein and Studer, IEEE TCAS-I, 2016.
//
// ‖Ys‖² is written xᵀTx over x = (real parts of the data, for QPSK their imaginary parts, 1), and
// its semidefinite relaxation is climbed on a triangular factor L.
#if defined(PROX_DETECT_ALGORITHMS_TASER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHMS_TASER_INL_H
#undef PROX_DETECT_ALGORITHMS_TASER_INL_H
#else
#define PROX_DETECT_ALGORITHMS_TASER_INL_H
#endif

#include "detect/algorithm-inl.h"
#include "detect/refusals.h"
#include "simd/dispatch.h"
#include "simd/hermitian-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Taser final : public Decider {
public:
    explicit Taser(Group& group)
        : group_(group),
          data_slots_(group.config.data_slots),
          size_(data_slots_ * bits_per_symbol(group.config.modulation) + 1),
          t_(group.memory.take<Real>(size_ * size_ + kTile)),
          factor_(group.memory.take<Real>(triangle(size_))),
          d_(group.memory.take<Real>(size_)),
          u_(group.memory.take<Real>(size_ + kTile)),
          v_(group.memory.take<Real>(size_ + kTile)) {}

    static void resolve(Config& config) {
        refuse_modulation(config, Modulation::psk8);
        refuse_modulation(config, Modulation::qam16);
        if (config.iterations == 0) config.iterations = 10;
    }

    static bool forms_gram(const Config&, size_t) { return true; }

    Mask decide(int iterations) override {
        const Sample pilot = group_.constellation.pilot();
        Complex* const s = group_.s;
        build(group_.gram, pilot);
        const Real step = splat(2.0f) * reciprocal(spectral_norm());
        for (size_t i = 0; i < size_; ++i) {
            for (size_t j = 0; j <= i; ++j) row(i)[j] = j == i ? d_[i] : zero();
        }
        for (int iteration = 0; iteration < iterations; ++iteration) climb(step);

        const Real* const last = row(size_ - 1);
        s[0] = splat(pilot);
        for (size_t k = 0; k < data_slots_; ++k) {
            s[k + 1] = {last[k], size_ > data_slots_ + 1 ? last[data_slots_ + k] : zero()};
        }
        group_.slicer.decide_data(s, group_.slots);
        return no_lanes();
    }

private:
    static constexpr size_t kTile = 8;
    Group& group_;
    const size_t data_slots_, size_;
    Real *const t_, *const factor_, *const d_, *const u_, *const v_;

    Real* row(size_t i) const { return factor_ + triangle(i); }

    /// t_ = T / (d dᵀ) with d = √diag(T).
    HWY_NOINLINE void build(const Gram& gram, Sample pilot) {
        // x[i] adds weight(i) times slot(i) to Ys.
        const auto slot = [&](size_t i) { return i == size_ - 1 ? 0 : i % data_slots_ + 1; };
        const auto weight = [&](size_t i) {
            return i == size_ - 1 ? pilot : i < data_slots_ ? Sample(1, 0) : Sample(0, 1);
        };
        const Real over_trace = reciprocal(gram.trace);
        for (size_t i = 0; i < size_; ++i) {
            d_[i] = hn::Sqrt(gram.diagonal[slot(i)] * over_trace * splat(std::norm(weight(i))));
            u_[i] = splat(1.0f) / hn::Max(d_[i], splat(1e-12f));
        }
        for (size_t i = 0; i < size_; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                const Complex entry = scaled(gram.matrix.at(slot(i), slot(j)), over_trace);
                const Real part = inner(splat(weight(i) * std::conj(weight(j))), entry);
                t_[i * size_ + j] = t_[j * size_ + i] = part * u_[i] * u_[j];
            }
        }
    }

    /// out = the first count values of in, times the leading count x count block of t_. Writes up
    /// to kTile - 1 meaningless values after them.
    HWY_NOINLINE void times_t(const Real* in, size_t count, Real* out) const {
        for (size_t j = 0; j < count; j += kTile) {
            Real sum[kTile];
            PROX_UNROLL
            for (size_t c = 0; c < kTile; ++c) sum[c] = zero();
            for (size_t k = 0; k < count; ++k) {
                PROX_UNROLL
                for (size_t c = 0; c < kTile; ++c) {
                    sum[c] = hn::MulAdd(in[k], t_[k * size_ + j + c], sum[c]);
                }
            }
            PROX_UNROLL
            for (size_t c = 0; c < kTile; ++c) out[j + c] = sum[c];
        }
    }

    /// By power iteration. Where it converges slowly the top eigenvalues are close, and either
    /// serves as a step size.
    Real spectral_norm() const {
        for (size_t i = 0; i < size_; ++i) u_[i] = t_[(size_ - 1) * size_ + i];
        Real norm = zero();
        for (int step = 0; step < 12; ++step) {
            times_t(u_, size_, v_);
            norm = zero();
            for (size_t i = 0; i < size_; ++i) norm = hn::MulAdd(v_[i], v_[i], norm);
            norm = hn::Sqrt(norm);
            const Real factor = reciprocal(norm);
            for (size_t i = 0; i < size_; ++i) u_[i] = v_[i] * factor;
        }
        return hn::Max(norm, splat(1.0f));
    }

    /// L += step tril(L T̃), then column j is scaled to norm d[j].
    HWY_NOINLINE void climb(Real step) {
        for (size_t j = 0; j < size_; ++j) u_[j] = zero();
        for (size_t i = 0; i < size_; ++i) {
            Real* const entries = row(i);
            times_t(entries, i + 1, v_);
            for (size_t j = 0; j <= i; ++j) {
                entries[j] = hn::MulAdd(step, v_[j], entries[j]);
                u_[j] = hn::MulAdd(entries[j], entries[j], u_[j]);
            }
        }
        for (size_t j = 0; j < size_; ++j) u_[j] = d_[j] * hn::Sqrt(reciprocal(u_[j]));
        for (size_t i = 0; i < size_; ++i) {
            for (size_t j = 0; j <= i; ++j) row(i)[j] *= u_[j];
        }
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
