// SPDX-License-Identifier: GPL-3.0-or-later
// Moves 32-bit words between frames that lie one after another and frames across lanes.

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

HWY_INLINE void load_four(const float* words, const Rows& rows, Real* four) {
    for (size_t i = 0; i < 4; ++i) four[i] = load_word(words + i, rows);
}

HWY_INLINE void store_four(const Real* four, float* words, const Rows& rows) {
    for (size_t i = 0; i < 4; ++i) store_word(four[i], words + i, rows);
}

#else

/// Four words from every fourth frame, one frame to a 128-bit block.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_blocks(Tag tag, const float* words, const size_t* offset) {
    if constexpr (hn::MaxLanes(Tag()) == 4) {
        return hn::LoadU(tag, words + *offset);
    } else {
        const hn::Half<Tag> half;
        return hn::Combine(tag, load_blocks(half, words, offset + hn::MaxLanes(half)),
                           load_blocks(half, words, offset));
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

HWY_INLINE void load_four(const float* words, const Rows& rows, Real* four) {
    const Floats tag;
    transpose_blocks(load_blocks(tag, words, rows.offset), load_blocks(tag, words, rows.offset + 1),
                     load_blocks(tag, words, rows.offset + 2),
                     load_blocks(tag, words, rows.offset + 3), four);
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
    Real four[4];
    size_t i = 0;
    for (; i + 2 <= count; i += 2) {
        load_four(words + 2 * i, rows, four);
        take(Complex{four[0], four[1]});
        take(Complex{four[2], four[3]});
    }
    if (count == 1) {
        take(Complex{load_word(words, rows), load_word(words + 1, rows)});
    } else if (i < count) {
        load_four(words + 2 * (i - 1), rows, four);
        take(Complex{four[2], four[3]});
    }
}

HWY_NOINLINE void load_samples(const Sample* samples, const Rows& rows, size_t count, Complex* to) {
    for_samples(samples, rows, count, [&](Complex value) HWY_ATTR { *to++ = value; });
}

HWY_NOINLINE void store_words(const Real* from, size_t count, float* words, const Rows& rows) {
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

/// Asks for the next group's samples a few cache lines at a time from inside the arithmetic, so
/// that memory and the multipliers work at once.
class Prefetcher {
public:
    void aim(const Input& input, size_t antennas, size_t first, size_t count) {
        const size_t frame = input.hop * (input.interleaved ? antennas : 1) * sizeof(Sample);
        port_ = input.ports;
        last_port_ = port_ + (input.interleaved ? 1 : antennas);
        skip_ = first * frame;
        length_ = count * frame;
        at_ = end_ = 0;
    }

    HWY_INLINE void step(size_t lines) {
        if (at_ >= end_) {
            if (port_ == last_port_) return;
            at_ = reinterpret_cast<uintptr_t>(*port_++) + skip_;
            end_ = at_ + length_;
        }
        uintptr_t at = at_;
        for (const uintptr_t stop = std::min(at + 64 * lines, end_); at < stop; at += 64) {
            __builtin_prefetch(reinterpret_cast<const void*>(at), 0, 2);
        }
        at_ = at;
    }

private:
    const Sample* const* port_ = nullptr;
    const Sample* const* last_port_ = nullptr;
    size_t skip_ = 0, length_ = 0;
    uintptr_t at_ = 0, end_ = 0;
};

}  // namespace gr::prox::HWY_NAMESPACE
