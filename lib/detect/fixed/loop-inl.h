// SPDX-License-Identifier: GPL-3.0-or-later
// The loop at the word lengths of the paper's hardware, in 16-bit lanes.
//
// The rules (docs/hardware.md) map onto 16-bit instructions by placing each word at the top:
//   - Ĝ is held times 2^4 and s times 2^9, so the high half of their product is Ĝ s >> 3.
//   - Sums are held times 2, so 16-bit wrap-around and saturation are the 15-bit ones. Saturation
//     may set the spare low bit, which later sums leave alone and the projection drops.
#if defined(PROX_DETECT_FIXED_LOOP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_FIXED_LOOP_INL_H
#undef PROX_DETECT_FIXED_LOOP_INL_H
#else
#define PROX_DETECT_FIXED_LOOP_INL_H
#endif

#include <gnuradio/prox/types.h>

#include <cmath>

#include "simd/dispatch.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

constexpr int kGhatShift = 4, kIterateShift = 9;

template <class Tag>
class FixedLoop {
public:
    using Word = hn::Vec<Tag>;
    struct Pair {
        Word re, im;
    };

    Pair* const ghat;  ///< N x N in row order; row 0 is not read
    Pair* const s;     ///< N

    FixedLoop(Memory& memory, const Config& config)
        : ghat(memory.take<Pair>(config.slots() * config.slots())),
          s(memory.take<Pair>(config.slots())),
          next_(memory.take<Pair>(config.slots())),
          slots_(config.slots()),
          shift_(std::ilogb(config.rho)),
          real_(config.modulation == Modulation::bpsk) {}

    HWY_NOINLINE void run(int iterations) {
        if (real_) {
            for (size_t n = 0; n < slots_; ++n) s[n].im = hn::Zero(Tag());
        }
        for (int iteration = 0; iteration < iterations; ++iteration) {
            // Each pass starts with the rows that the last one left in the L1 cache.
            const bool upwards = iteration % 2 == 0;
            real_ ? iterate<true>(upwards) : iterate<false>(upwards);
            // Part by part, since GCC would copy a whole pair in 16-byte pieces.
            for (size_t n = 1; n < slots_; ++n) s[n] = {next_[n].re, next_[n].im};
        }
    }

private:
    Pair* const next_;
    const size_t slots_;
    const int shift_;
    const bool real_;

    static HWY_INLINE Word accumulate(Word sum, Word term) {
        return hn::SaturatedAdd(sum, term + term);
    }

    template <bool kReal>
    static HWY_INLINE void add_term(Pair& sum, Pair g, Pair x) {
        if (kReal) {
            sum.re = accumulate(sum.re, hn::MulHigh(g.re, x.re));
        } else {
            sum.re = accumulate(sum.re, hn::MulHigh(g.re, x.re) - hn::MulHigh(g.im, x.im));
            sum.im = accumulate(sum.im, hn::MulHigh(g.re, x.im) + hn::MulHigh(g.im, x.re));
        }
    }

    HWY_INLINE Word project_word(Word sum) const {
        const auto limit = static_cast<int16_t>(2048 >> shift_);
        const Word q = hn::Max(hn::Min(hn::ShiftRight<1>(sum), hn::Set(Tag(), limit)),
                               hn::Set(Tag(), static_cast<int16_t>(-limit)));
        return hn::ShiftLeft<kIterateShift>(hn::ShiftRight<8>(hn::ShiftLeftSame(q, shift_)));
    }

    /// Rows k to k + kRows - 1. Saturation makes the order matter: row k starts at column k, and
    /// wraps around. The rows share all columns but their own few.
    template <bool kReal, size_t kRows>
    HWY_INLINE void multiply_rows(size_t k) {
        const size_t slots = slots_;
        const Pair *const x = s, *const rows = ghat + k * slots;
        Pair sum[kRows];
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            sum[r] = {hn::Zero(Tag()), hn::Zero(Tag())};
            PROX_UNROLL
            for (size_t c = r; c < kRows; ++c)
                add_term<kReal>(sum[r], rows[r * slots + k + c], x[k + c]);
        }
        for (size_t left = slots - kRows, j = k + kRows; left > 0; --left, ++j) {
            if (j == slots) j = 0;
            const Pair value = x[j];
            PROX_UNROLL
            for (size_t r = 0; r < kRows; ++r) add_term<kReal>(sum[r], rows[r * slots + j], value);
        }
        PROX_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
            PROX_UNROLL
            for (size_t c = 0; c < r; ++c)
                add_term<kReal>(sum[r], rows[r * slots + k + c], x[k + c]);
            next_[k + r] = {project_word(sum[r].re), project_word(sum[r].im)};
        }
    }

    template <bool kReal>
    HWY_INLINE void iterate(bool upwards) {
        constexpr size_t kRows = kHas32Registers ? 4 : 2;
        const size_t tiles = (slots_ - 1) / kRows;
        for (size_t done = 0; done < tiles; ++done)
            multiply_rows<kReal, kRows>(1 + kRows * (upwards ? tiles - 1 - done : done));
        for (size_t k = 1 + kRows * tiles; k < slots_; ++k) multiply_rows<kReal, 1>(k);
    }
};

/// The fixed-point loop between floating-point stages.
class QuantisedLoop {
public:
    QuantisedLoop(Memory& memory, const Config& config)
        : loop_(memory, config), slots_(config.slots()) {}

    template <class Matrix>
    HWY_NOINLINE void run(const Matrix& ghat, int iterations, Complex* s) {
        for (size_t i = 1; i < slots_; ++i) {
            for (size_t j = 0; j < slots_; ++j) {
                loop_.ghat[i * slots_ + j] = quantise<12, 11, kGhatShift>(ghat.at(i, j));
            }
        }
        for (size_t n = 0; n < slots_; ++n) loop_.s[n] = quantise<6, 3, kIterateShift>(s[n]);
        loop_.run(iterations);
        for (size_t n = 1; n < slots_; ++n) s[n] = {widen(loop_.s[n].re), widen(loop_.s[n].im)};
    }

private:
    using Shorts = hn::Rebind<int16_t, Floats>;
    using Loop = FixedLoop<Shorts>;
    Loop loop_;
    const size_t slots_;

    template <int kBits, int kFraction, int kShift>
    static HWY_INLINE Loop::Pair quantise(Complex value) {
        const auto word = [](Real part) HWY_ATTR {
            constexpr float kLimit = 1 << (kBits - 1);
            const Real steps = part * splat(static_cast<float>(1 << kFraction));
            const Real held = hn::Max(hn::Min(steps, splat(kLimit - 1)), splat(-kLimit));
            return hn::DemoteTo(Shorts(), hn::ShiftLeft<kShift>(hn::NearestInt(hn::Round(held))));
        };
        return {word(value.re), word(value.im)};
    }

    static HWY_INLINE Real widen(Loop::Word word) {
        return hn::ConvertTo(Floats(), hn::PromoteTo(Ints(), word)) *
               splat(1.0f / (8 << kIterateShift));
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
