// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/simd.h>
#include <gnuradio/prox/simulation.h>

#include <algorithm>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sim/random.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::sim::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::ScalableTag<float>;
using Ints = hn::RebindToSigned<Floats>;
using Words = hn::RebindToUnsigned<Floats>;
using Float = hn::Vec<Floats>;
using Word = hn::Vec<Words>;
constexpr size_t kLanes = hn::MaxLanes(Floats());

// Threefry is one long chain of dependent steps, so several vectors go through it side by side.
constexpr size_t kChains = 4;
// Items are made in aligned blocks: the counter's high word is then the same throughout a block.
constexpr size_t kBlock = kChains * kLanes;

struct Block {
    Word first[kChains];
    Word second[kChains];
};

template <int kTurn>
HWY_INLINE void mix(Block& block) {
    for (size_t c = 0; c < kChains; ++c) {
        block.first[c] = hn::Add(block.first[c], block.second[c]);
        block.second[c] = hn::Xor(hn::RotateRight<32 - kTurn>(block.second[c]), block.first[c]);
    }
}

template <int... kTurns>
HWY_INLINE void mix_and_add(Block& block, uint32_t to_first, uint32_t to_second) {
    (mix<kTurns>(block), ...);
    for (size_t c = 0; c < kChains; ++c) {
        block.first[c] = hn::Add(block.first[c], hn::Set(Words(), to_first));
        block.second[c] = hn::Add(block.second[c], hn::Set(Words(), to_second));
    }
}

HWY_INLINE Block threefry(uint64_t key, uint64_t index) {
    const uint32_t k0 = static_cast<uint32_t>(key);
    const uint32_t k1 = static_cast<uint32_t>(key >> 32);
    const uint32_t k2 = k0 ^ k1 ^ 0x1BD11BDAu;
    Block block;
    for (size_t c = 0; c < kChains; ++c) {
        const uint32_t low = static_cast<uint32_t>(index + c * kLanes) + k0;
        block.first[c] = hn::Add(hn::Iota(Words(), 0), hn::Set(Words(), low));
        block.second[c] = hn::Set(Words(), static_cast<uint32_t>(index >> 32) + k1);
    }
    mix_and_add<13, 15, 26, 6>(block, k1, k2 + 1);
    mix_and_add<17, 29, 16, 24>(block, k2, k0 + 2);
    mix_and_add<13, 15, 26, 6>(block, k0, k1 + 3);
    mix_and_add<17, 29, 16, 24>(block, k1, k2 + 4);
    mix_and_add<13, 15, 26, 6>(block, k2, k0 + 5);
    return block;
}

/// c0 + c1 x + c2 x^2 + ...
template <typename... Rest>
HWY_INLINE Float polynomial(Float x, float constant, Rest... rest) {
    if constexpr (sizeof...(rest) == 0) {
        (void)x;
        return hn::Set(Floats(), constant);
    } else {
        return hn::MulAdd(polynomial(x, rest...), x, hn::Set(Floats(), constant));
    }
}

/// -ln u, for u uniform on (0, 1] from the word's top 31 bits. It reaches 22, or 6.7 deviations.
HWY_INLINE Float exponential(Word word) {
    const Floats floats;
    const Ints ints;
    const Float whole = hn::ConvertTo(floats, hn::BitCast(ints, hn::ShiftRight<1>(word)));
    const Float u = hn::MulAdd(whole, hn::Set(floats, 0x1p-31f), hn::Set(floats, 0x1p-32f));
    // u = 2^power * m with m from sqrt(1/2) to sqrt(2), and ln m = 2 artanh((m - 1) / (m + 1)).
    const auto bits = hn::BitCast(ints, u);
    const auto power = hn::ShiftRight<23>(hn::Sub(bits, hn::Set(ints, 0x3F3504F3)));
    const Float m = hn::BitCast(floats, hn::Sub(bits, hn::ShiftLeft<23>(power)));
    const Float one = hn::Set(floats, 1.0f);
    const Float t = hn::Div(hn::Sub(one, m), hn::Add(one, m));
    const Float minus_log =
        hn::Mul(t, polynomial(hn::Mul(t, t), 2.0f, 2.0f / 3, 2.0f / 5, 2.0f / 7));
    return hn::NegMulAdd(hn::ConvertTo(floats, power), hn::Set(floats, 0.69314718f), minus_log);
}

/// Box and Muller's method. The second word's top 31 bits give an angle in the right half-plane,
/// and its lowest bit mirrors that to the left.
HWY_INLINE void store_gaussian(Word first, Word second, float deviation, float* out) {
    const Floats floats;
    const Float radius = hn::Mul(hn::Sqrt(exponential(first)), hn::Set(floats, deviation));
    const Float whole = hn::ConvertTo(floats, hn::ShiftRight<1>(hn::BitCast(Ints(), second)));
    const Float angle = hn::Mul(whole, hn::Set(floats, 3.14159265f * 0x1p-31f));
    const Float square = hn::Mul(angle, angle);
    // Taylor series, which at pi/2 are off by less than 5e-7.
    const Float cosine =
        polynomial(square, 1.0f, -1.0f / 2, 1.0f / 24, -1.0f / 720, 1.0f / 40320, -1.0f / 3628800);
    const Float sine = hn::Mul(angle, polynomial(square, 1.0f, -1.0f / 6, 1.0f / 120, -1.0f / 5040,
                                                 1.0f / 362880, -1.0f / 39916800));
    const Float mirror = hn::BitCast(floats, hn::ShiftLeft<31>(second));
    hn::StoreInterleaved2(hn::Xor(hn::Mul(radius, cosine), mirror), hn::Mul(radius, sine), floats,
                          out);
}

/// Cuts items from.index to from.index + count out of whole blocks, which store(block, out) writes.
template <typename Item, typename Store>
HWY_INLINE void generate(Position from, size_t count, Item* out, const Store& store) {
    Item spare[kBlock];
    while (count > 0) {
        const size_t skipped = from.index % kBlock;
        const size_t taken = std::min(kBlock - skipped, count);
        store(threefry(from.key, from.index - skipped), taken == kBlock ? out : spare);
        if (taken != kBlock) std::memcpy(out, spare + skipped, taken * sizeof(Item));
        from.index += taken;
        out += taken;
        count -= taken;
    }
}

struct StoreWords {
    HWY_INLINE void operator()(const Block& block, uint32_t* out) const {
        for (size_t c = 0; c < kChains; ++c) hn::StoreU(block.first[c], Words(), out + c * kLanes);
    }
};

struct StoreGaussian {
    float deviation;
    HWY_INLINE void operator()(const Block& block, Sample* out) const {
        for (size_t c = 0; c < kChains; ++c) {
            store_gaussian(block.first[c], block.second[c], deviation,
                           reinterpret_cast<float*>(out + c * kLanes));
        }
    }
};

void words(Position from, size_t count, uint32_t* out) {
    generate(from, count, out, StoreWords{});
}

void gaussian(Position from, size_t count, float deviation, Sample* out) {
    generate(from, count, out, StoreGaussian{deviation});
}

}  // namespace gr::prox::sim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::sim {

HWY_EXPORT(words);
HWY_EXPORT(gaussian);

void random_words(Position from, size_t count, uint32_t* out) {
    simd_target();
    HWY_DYNAMIC_DISPATCH(words)(from, count, out);
}

void random_gaussian(Position from, size_t count, float deviation, Sample* out) {
    simd_target();
    HWY_DYNAMIC_DISPATCH(gaussian)(from, count, deviation, out);
}

}  // namespace gr::prox::sim
#endif
