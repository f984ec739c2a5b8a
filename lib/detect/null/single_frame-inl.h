// SPDX-License-Identifier: GPL-3.0-or-later
// The front end that nulls one jammer from each frame alone, for a jammer whose channel changes as
// fast as that.
//
// It models the covariance as Q = λ u uᴴ + σ² (I - u uᴴ), B x B, where u is the principal direction
// of the residual Y - h sᴴ. It starts once from Y as it is and once without Y's strongest
// direction, and keeps the result with the smaller det Q. A frame whose residual is white stays as
// it is.
#if defined(PROX_DETECT_NULL_SINGLE_FRAME_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_NULL_SINGLE_FRAME_INL_H
#undef PROX_DETECT_NULL_SINGLE_FRAME_INL_H
#else
#define PROX_DETECT_NULL_SINGLE_FRAME_INL_H
#endif

#include <algorithm>
#include <cmath>
#include <memory>

#include "detect/algorithm-inl.h"
#include "detect/front_end-inl.h"
#include "detect/null/limits.h"
#include "detect/outputs/channel-inl.h"
#include "spatial/significance.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class SingleFrameNulling final : public FrontEnd {
public:
    explicit SingleFrameNulling(Group& group)
        : FrontEnd(group),
          trial_(null::plain_config(group.config), group.rows,
                 forms_gram(null::plain_config(group.config), group.rows)),
          decider_(make_decider(trial_)),
          direction_(group.memory.take<Complex>(group.rows)),
          other_direction_(group.memory.take<Complex>(group.rows)),
          state_(*group.memory.take<Jammer>(1)) {
        const spatial::SignalTest test(group.rows, kFalseAlarmRate);
        for (size_t alive = 0; alive <= group.rows; ++alive)
            limits_.push_back(
                std::min(test.over_rest(alive, group.config.data_slots), kUnreachable));
    }

    void load(const Input& input, size_t first) override {
        Samples& samples = group_.samples;
        samples.load(input, first, group_.count);
        trial_.count = group_.count;
        state_ = {zero(), zero(), zero(), zero(), zero(), zero()};
        // With fewer slots than this, the residual of noise alone is nearly rank one.
        if (group_.rows < 2 || group_.slots < 4) return;

        const Jammer plain = decode_and_fit(direction_, zero());
        const Mask jammed = stands_out(plain);
        if (!any(jammed)) return;
        const Jammer from_plain = decode_and_fit(direction_, plain.depth);
        fit(other_direction_, false);
        Jammer from_projection = decode_and_fit(other_direction_, splat(kProjection));
        // Projecting also takes 1 / N of the wanted signal's energy, which a dense constellation
        // needs more rounds to get back.
        for (size_t round = 0; round < std::max<size_t>(1, group_.constellation.order / 4);
             ++round) {
            from_projection = decode_and_fit(other_direction_, from_projection.depth);
        }

        // What the detector can fit to noise lowers det Q too, but leaves a poor SINR.
        const Mask second =
            hn::And(from_projection.log_det<from_plain.log_det, from_projection.sinr> splat(
                        kLeastSinrShare) *
                    from_plain.sinr);
        const auto choose = [&](Real Jammer::*part) HWY_ATTR {
            state_.*part = hn::IfThenElseZero(
                jammed, hn::IfThenElse(second, from_projection.*part, from_plain.*part));
        };
        for (const auto part : {&Jammer::strongest, &Jammer::rest, &Jammer::depth, &Jammer::alive})
            choose(part);
        for (size_t b = 0; b < group_.rows; ++b)
            direction_[b] = select(second, other_direction_[b], direction_[b]);
        samples.attenuate(samples, direction_, state_.depth, group_.q);
    }

    void finish(const Estimates& estimates, ChannelTracker* tracker, const Output& output,
                size_t first) override {
        if (output.inr_db) {
            const Real ratio =
                (state_.strongest - state_.rest) * reciprocal(state_.rest * state_.alive);
            store_decibels(hn::Max(ratio, splat(null::kSmallestInr)), output.inr_db, first,
                           group_.count);
        }
        const Real symbols = estimates.reported == estimates.fitted
                                 ? estimates.symbols
                                 : splat(group_.constellation.pilot_energy());
        if (any(state_.depth > zero())) restore(estimates.reported, symbols);
        FrontEnd::finish(estimates, tracker, output, first);
    }

private:
    /// Energies over the frame: along the direction, and in each other dimension.
    struct Jammer {
        Real strongest, rest;
        Real depth;  ///< the share of the direction's amplitude that whitening takes away
        Real log_det, sinr, alive;
    };

    Group trial_;
    const std::unique_ptr<Decider> decider_;
    Complex *const direction_, *const other_direction_;
    Jammer& state_;
    std::vector<float> limits_;  ///< for strongest / rest, by the number of live antennas

    Jammer decode_and_fit(Complex* u, Real depth) {
        trial_.samples.attenuate(group_.samples, u, depth, trial_.q);
        trial_.gram.compute();
        decider_->decide(trial_.config.iterations);
        return fit(u, true);
    }

    /// Sets u to the principal direction of Y, less its fit by trial_.s if `residual`.
    HWY_NOINLINE Jammer fit(Complex* u, bool residual) {
        const Samples& samples = group_.samples;
        const size_t rows = group_.rows, slots = group_.slots;
        const Complex* const s = trial_.s;
        Complex* const q = trial_.q;
        const Real over_symbols = residual ? reciprocal(energy(s, slots)) : zero();
        // Any vector will do that neither a carrier nor a single slot is orthogonal to.
        for (size_t n = 0; n < slots; ++n)
            q[n] = splat(std::polar(1.0f, kChirp * (n * n % kChirpPeriod)));
        Real strongest = zero();
        for (int step = 0; step < kPowerSteps; ++step) {
            if (step > 0) samples.correlate(u, q);
            Complex along = czero();
            for (size_t n = 0; n < slots; ++n) along = add_conj_product(along, s[n], q[n]);
            along = scaled(along, hn::Neg(over_symbols));
            for (size_t n = 0; n < slots; ++n) q[n] = add_product(q[n], s[n], along);
            normalise(q, slots);
            samples.combine(q, u);
            strongest = normalise(u, rows);
        }

        samples.combine(s, trial_.sum);
        Real total = zero(), alive = zero();
        for (size_t b = 0; b < rows; ++b) {
            const Real row = energy(samples.y + b * slots, slots);
            total += hn::NegMulAdd(inner(trial_.sum[b], trial_.sum[b]), over_symbols, row);
            alive += hn::IfThenElseZero(row > zero(), splat(1.0f));
        }
        const Real others = hn::Max(alive - splat(1.0f), splat(1.0f));
        const Real floor = hn::Max(samples.total * splat(kRounding), splat(kTiny));
        const Real rest = hn::Max(total - strongest, floor) / others;
        // Rounding error is no jammer.
        strongest = hn::IfThenElse(total > splat(kClearly) * floor, hn::Max(strongest, rest), rest);
        const Real log_det =
            hn::MulAdd(others, hn::Log(Floats(), rest), hn::Log(Floats(), strongest));
        Complex along = czero();
        for (size_t b = 0; b < rows; ++b) along = add_conj_product(along, u[b], trial_.sum[b]);
        const Real kept = rest / strongest;
        const Real white =
            hn::NegMulAdd(inner(along, along), splat(1.0f) - kept, energy(trial_.sum, rows));
        return {strongest, rest, splat(1.0f) - hn::Sqrt(kept), log_det, white * over_symbols / rest,
                alive};
    }

    /// Returns the energy that it had.
    static HWY_INLINE Real normalise(Complex* values, size_t count) {
        const Real before = energy(values, count), factor = hn::Sqrt(reciprocal(before));
        for (size_t i = 0; i < count; ++i) values[i] = scaled(values[i], factor);
        return before;
    }

    Mask stands_out(const Jammer& jammer) const {
        Real limit = splat(float(kUnreachable));
        for (size_t alive = 2; alive <= group_.rows; ++alive)
            limit =
                hn::IfThenElse(jammer.alive == splat(float(alive)), splat(limits_[alive]), limit);
        return jammer.strongest * reciprocal(limit) > jammer.rest;
    }

    /// Undoes the whitening of h. Along the jammer's direction the result is mostly error, so a
    /// Wiener filter takes it down, unless it is too strong to be error.
    void restore(Complex* h, Real symbols) const {
        Complex along = czero();
        for (size_t b = 0; b < group_.rows; ++b)
            along = add_conj_product(along, direction_[b], h[b]);
        const Real gain = splat(1.0f) / (splat(1.0f) - state_.depth), white = inner(along, along);
        const Real per_symbol = splat(1.0f / group_.config.data_slots) / symbols;
        const Real error = state_.strongest * per_symbol;
        const Real elsewhere =
            (energy(h, group_.rows) - white) * reciprocal(state_.alive - splat(1.0f));
        const Real prior = hn::Max(hn::Max(elsewhere, zero()),
                                   hn::MulSub(white, gain * gain, splat(kClearly) * error));
        const Real kept = hn::MulAdd(state_.rest, per_symbol, prior) * reciprocal(prior + error);
        const Mask jammed = state_.depth > zero();
        along = scaled(along, hn::IfThenElseZero(jammed, hn::MulSub(gain, kept, splat(1.0f))));
        for (size_t b = 0; b < group_.rows; ++b) h[b] = add_product(h[b], direction_[b], along);
    }

    static constexpr int kPowerSteps = 5;
    /// A false alarm costs that frame one of its B dimensions.
    static constexpr double kFalseAlarmRate = 1e-3, kUnreachable = 1e30;
    /// Takes a direction down by 60 dB, which keeps the whitening invertible.
    static constexpr float kProjection = 0.999f;
    /// The second start wins only if it keeps this share of the first one's SINR.
    static constexpr float kLeastSinrShare = 0.5f;
    /// A chirp in radians, and a prime that keeps its phase small.
    static constexpr float kChirp = 0.7f;
    static constexpr size_t kChirpPeriod = 1021;
    /// The share of a frame's energy that sums in single precision lose.
    static constexpr float kRounding = 1e-6f;
    /// An error of Gaussian kind exceeds ten times its mean power once in 20,000 times.
    static constexpr float kClearly = 10;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
