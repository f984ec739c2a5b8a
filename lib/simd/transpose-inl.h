// SPDX-License-Identifier: GPL-3.0-or-later
// Moves 32-bit words between frames that lie one after another and frames across lanes.
#if defined(PROX_SIMD_TRANSPOSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_SIMD_TRANSPOSE_INL_H
#undef PROX_SIMD_TRANSPOSE_INL_H
#else
#define PROX_SIMD_TRANSPOSE_INL_H
#endif

#include <algorithm>
#include <cstring>

#include "simd/dispatch.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// A group of up to kLanes frames, stride words apart. Spare lanes read the last frame again, and
/// write nothing.
struct Rows {
    const size_t count;
    size_t offset[kLanes];

    Rows(size_t first, size_t count, size_t stride) : count(count) {
        for (size_t lane = 0; lane < kLanes; ++lane) {
            offset[lane] = (first + std::min(lane, count - 1)) * stride;
        }
    }
};

HWY_INLINE Real load_word(const float* words, const Rows& rows) {
    HWY_ALIGN float lanes[kLanes];
    for (size_t lane = 0; lane < kLanes; ++lane) {
        std::memcpy(lanes + lane, words + rows.offset[lane], sizeof(float));
    }
    return hn::Load(Floats(), lanes);
}

HWY_INLINE void store_word(Real value, float* words, const Rows& rows) {
    HWY_ALIGN float lanes[kLanes];
    hn::Store(value, Floats(), lanes);
    for (size_t lane = 0; lane < rows.count; ++lane) {
        std::memcpy(words + rows.offset[lane], lanes + lane, sizeof(float));
    }
}

#if HWY_TARGET == HWY_SCALAR

template <size_t kCount>
HWY_INLINE void load_words(const float* words, const Rows& rows, Real* out) {
    for (size_t i = 0; i < kCount; ++i) out[i] = load_word(words + i, rows);
}

HWY_INLINE void store_four(const Real* four, float* words, const Rows& rows) {
    for (size_t i = 0; i < 4; ++i) store_word(four[i], words + i, rows);
}

#else

/// Four words from each of several frames, one frame to a 128-bit block.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_blocks(Tag tag, const float* const* frames, size_t at) {
    if constexpr (hn::MaxLanes(Tag()) == 4) {
        return hn::LoadU(tag, *frames + at);
    } else if constexpr (hn::MaxLanes(Tag()) == 16) {
        // Each of these is one masked load, and leaves the shuffle unit free.
        auto value = hn::LoadDup128(tag, frames[3] + at);
        value = hn::IfThenElse(hn::FirstN(tag, 12), hn::LoadDup128(tag, frames[2] + at), value);
        value = hn::IfThenElse(hn::FirstN(tag, 8), hn::LoadDup128(tag, frames[1] + at), value);
        return hn::IfThenElse(hn::FirstN(tag, 4), hn::LoadDup128(tag, frames[0] + at), value);
    } else {
        const hn::Half<Tag> half;
        return hn::Combine(tag, load_blocks(half, frames + hn::MaxLanes(half) / 4, at),
                           load_blocks(half, frames, at));
    }
}

template <class Tag>
HWY_INLINE void store_blocks(Tag tag, hn::Vec<Tag> value, float* words, const size_t* offset) {
    if constexpr (hn::MaxLanes(Tag()) == 4) {
        hn::StoreU(value, tag, words + *offset);
    } else {
        const hn::Half<Tag> half;
        store_blocks(half, hn::LowerHalf(half, value), words, offset);
        store_blocks(half, hn::UpperHalf(half, value), words, offset + hn::MaxLanes(half));
    }
}

/// Transposes the 4 x 4 matrix in each 128-bit block.
HWY_INLINE void transpose_blocks(Real a, Real b, Real c, Real d, Real* four) {
    const Floats tag;
    const Real low_ac = hn::InterleaveLower(tag, a, c), high_ac = hn::InterleaveUpper(tag, a, c);
    const Real low_bd = hn::InterleaveLower(tag, b, d), high_bd = hn::InterleaveUpper(tag, b, d);
    four[0] = hn::InterleaveLower(tag, low_ac, low_bd);
    four[1] = hn::InterleaveUpper(tag, low_ac, low_bd);
    four[2] = hn::InterleaveLower(tag, high_ac, high_bd);
    four[3] = hn::InterleaveUpper(tag, high_ac, high_bd);
}

/// kCount is a multiple of 4.
template <size_t kCount>
HWY_INLINE void load_words(const float* words, const Rows& rows, Real* out) {
    // Left to itself the compiler keeps a pointer to every frame, more than it has registers for.
    const volatile size_t* const offset = rows.offset;
    Real blocks[4][kCount / 4];
    PROX_UNROLL
    for (size_t row = 0; row < 4; ++row) {
        const float* frames[kLanes / 4];
        PROX_UNROLL
        for (size_t i = 0; i < kLanes / 4; ++i) frames[i] = words + offset[4 * i + row];
        PROX_UNROLL
        for (size_t i = 0; i < kCount / 4; ++i)
            blocks[row][i] = load_blocks(Floats(), frames, 4 * i);
    }
    PROX_UNROLL
    for (size_t i = 0; i < kCount / 4; ++i) {
        transpose_blocks(blocks[0][i], blocks[1][i], blocks[2][i], blocks[3][i], out + 4 * i);
    }
}

HWY_INLINE void store_four(const Real* four, float* words, const Rows& rows) {
    Real blocks[4];
    transpose_blocks(four[0], four[1], four[2], four[3], blocks);
    PROX_UNROLL
    for (size_t i = 0; i < 4; ++i) store_blocks(Floats(), blocks[i], words, rows.offset + i);
}

#endif

/// Calls take(value) for each of count samples of every frame, in order.
template <class Take>
HWY_INLINE void for_samples(const Sample* samples, const Rows& rows, size_t count, Take take) {
    const float* words = reinterpret_cast<const float*>(samples);
    constexpr size_t kRun = kHas32Registers ? 8 : 4;
    Real parts[2 * kRun];
    size_t i = 0;
    for (; i + kRun <= count; i += kRun) {
        load_words<2 * kRun>(words + 2 * i, rows, parts);
        PROX_UNROLL
        for (size_t j = 0; j < kRun; ++j) take(Complex{parts[2 * j], parts[2 * j + 1]});
    }
    for (; i + 2 <= count; i += 2) {
        load_words<4>(words + 2 * i, rows, parts);
        take(Complex{parts[0], parts[1]});
        take(Complex{parts[2], parts[3]});
    }
    if (count == 1) {
        take(Complex{load_word(words, rows), load_word(words + 1, rows)});
    } else if (i < count) {
        load_words<4>(words + 2 * (i - 1), rows, parts);
        take(Complex{parts[2], parts[3]});
    }
}

inline HWY_NOINLINE void load_samples(const Sample* samples, const Rows& rows, size_t count,
                                      Complex* to) {
    for_samples(samples, rows, count, [&](Complex value) HWY_ATTR { *to++ = value; });
}

inline HWY_NOINLINE void store_words(const Real* from, size_t count, float* words,
                                     const Rows& rows) {
    size_t i = 0;
    for (; rows.count == kLanes && i + 4 <= count; i += 4) store_four(from + i, words + i, rows);
    for (; i < count; ++i) store_word(from[i], words + i, rows);
}

/// Stores count samples for each of the frames from first on.
HWY_INLINE void store_samples(const Complex* from, size_t count, Sample* samples, size_t first,
                              size_t frames) {
    store_words(reinterpret_cast<const Real*>(from), 2 * count, reinterpret_cast<float*>(samples),
                Rows(first, frames, 2 * count));
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
