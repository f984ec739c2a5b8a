// SPDX-License-Identifier: GPL-3.0-or-later
// The fixed-point loop on a caller's own words, with as many frames as a vector has 16-bit lanes.
#include <gnuradio/prox/stages.h>

#include <algorithm>
#include <stdexcept>

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/fixed/words.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detect/fixed/loop-inl.h"
#include "simd/lanes-inl.h"
#include "simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR
using AllShorts = hn::ScalableTag<int16_t>;
#else
using AllShorts = hn::Repartition<int16_t, Floats>;
#endif
using WordLoop = FixedLoop<AllShorts>;
constexpr size_t kWordLanes = hn::MaxLanes(AllShorts());

/// Notices a word that its shift to the top of 16 bits would damage.
class RangeCheck {
public:
    RangeCheck() : high_(hn::Zero(AllShorts())) {}

    /// Bits above the word's length are all clear once the most negative word is moved to 0.
    template <int kBits>
    HWY_INLINE WordLoop::Word note(WordLoop::Word word) {
        high_ = hn::Or(high_, word + hn::Set(AllShorts(), 1 << (kBits - 1)));
        return word;
    }

    template <int kBits>
    void require(const char* message) const {
        if (!hn::AllTrue(AllShorts(), hn::ShiftRight<kBits>(high_) == hn::Zero(AllShorts()))) {
            throw std::invalid_argument(message);
        }
    }

private:
    WordLoop::Word high_;
};

/// Loads count (real, imaginary) pairs from each of frames rows, stride pairs apart. Even lanes
/// take the first kLanes rows and odd lanes the rest.
template <int kBits, int kShift>
HWY_NOINLINE void load_pairs(const int16_t* pairs, size_t frames, size_t stride, size_t count,
                             WordLoop::Pair* to, const char* message) {
    RangeCheck check;
#if HWY_TARGET == HWY_SCALAR
    (void)frames, (void)stride;
    const auto word = [&](int16_t value) {
        return hn::ShiftLeft<kShift>(check.note<kBits>(hn::Set(AllShorts(), value)));
    };
    for (size_t i = 0; i < count; ++i) to[i] = {word(pairs[2 * i]), word(pairs[2 * i + 1])};
#else
    const hn::RebindToUnsigned<Floats> unsigned_tag;
    const size_t half = std::min(kLanes, frames - 1);
    const Rows even(0, std::min(kLanes, frames), stride), odd(half, frames - half, stride);
    const auto split = [&](Real first, Real second) HWY_ATTR {
        const auto a = check.note<kBits>(hn::BitCast(AllShorts(), first));
        const auto b = check.note<kBits>(hn::BitCast(AllShorts(), second));
        const auto b_up = hn::ShiftLeft<16 + kShift>(hn::BitCast(unsigned_tag, b));
        const auto a_top = hn::ShiftLeft<kShift>(a);
        const auto a_down = hn::ShiftRight<16>(hn::BitCast(unsigned_tag, a_top));
        return WordLoop::Pair{
            hn::OddEven(hn::BitCast(AllShorts(), b_up), a_top),
            hn::OddEven(hn::ShiftLeft<kShift>(b), hn::BitCast(AllShorts(), a_down))};
    };
    const float* const words = reinterpret_cast<const float*>(pairs);
    size_t i = 0;
    constexpr size_t kRun = kHas32Registers ? 8 : 4;
    for (; i + kRun <= count; i += kRun) {
        Real first[kRun], second[kRun];
        load_words<kRun>(words + i, even, first);
        load_words<kRun>(words + i, odd, second);
        PROX_UNROLL
        for (size_t j = 0; j < kRun; ++j) to[i + j] = split(first[j], second[j]);
    }
    for (; i < count; ++i) to[i] = split(load_word(words + i, even), load_word(words + i, odd));
#endif
    check.require<kBits>(message);
}

/// The reverse of load_pairs for iterates. pairs has room for kWordLanes rows, and scratch for
/// count vectors.
HWY_NOINLINE void store_pairs(const WordLoop::Pair* from, size_t count, Real* scratch,
                              int16_t* pairs) {
#if HWY_TARGET == HWY_SCALAR
    (void)scratch;
    for (size_t i = 0; i < count; ++i) {
        pairs[2 * i] = hn::GetLane(hn::ShiftRight<kIterateShift>(from[i].re));
        pairs[2 * i + 1] = hn::GetLane(hn::ShiftRight<kIterateShift>(from[i].im));
    }
#else
    for (size_t odd = 0; odd < 2; ++odd) {
        for (size_t i = 0; i < count; ++i) {
            const Int re = hn::BitCast(Ints(), from[i].re), im = hn::BitCast(Ints(), from[i].im);
            const auto pair =
                hn::OddEven(hn::BitCast(AllShorts(), odd ? im : hn::ShiftLeft<16>(im)),
                            hn::BitCast(AllShorts(), odd ? hn::ShiftRight<16>(re) : re));
            scratch[i] = hn::BitCast(Floats(), hn::ShiftRight<kIterateShift>(pair));
        }
        store_words(scratch, count, reinterpret_cast<float*>(pairs),
                    Rows(odd * kLanes, kLanes, count));
    }
#endif
}

void fixed_loop_stage(const Config& config, const int16_t* ghat, const int8_t* start, size_t frames,
                      int8_t* last) {
    const size_t slots = config.slots(), entries = slots * slots;
    Memory memory;
    WordLoop loop(memory, config);
    int16_t* const wide = memory.take<int16_t>(2 * slots * kWordLanes);
    Real* const scratch = memory.take<Real>(slots);
    for (size_t first = 0; first < frames; first += kWordLanes) {
        const size_t count = std::min(kWordLanes, frames - first);
        const size_t offset = 2 * slots * first, words = 2 * slots * count;
        load_pairs<12, kGhatShift>(ghat + 2 * entries * first, count, entries, entries, loop.ghat,
                                   "ghat has a word outside the 12-bit range, -2048 to 2047");
        for (size_t i = 0; i < words; ++i) wide[i] = start[offset + i];
        load_pairs<6, kIterateShift>(wide, count, slots, slots, loop.s,
                                     "start has a word outside the 6-bit range, -32 to 31");
        loop.run(config.iterations);
        store_pairs(loop.s, slots, scratch, wide);
        for (size_t i = 0; i < words; ++i) last[offset + i] = static_cast<int8_t>(wide[i]);
    }
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {

HWY_EXPORT(fixed_loop_stage);

void fixed_loop(const Config& config, const int16_t* ghat, const int8_t* start, size_t frames,
                int8_t* last) {
    Config fixed = config;
    fixed.fixed_point = true;
    PROX_DISPATCH(fixed_loop_stage)(resolve(fixed), ghat, start, frames, last);
}

}  // namespace gr::prox
#endif
