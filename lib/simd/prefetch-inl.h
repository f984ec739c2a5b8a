// SPDX-License-Identifier: GPL-3.0-or-later
// Hands out the next group's samples for the arithmetic to prefetch, one request in each turn of
// its inner loop, so that memory and the multipliers work at once. Bursts of requests would stall.
#if defined(PROX_SIMD_PREFETCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_SIMD_PREFETCH_INL_H
#undef PROX_SIMD_PREFETCH_INL_H
#else
#define PROX_SIMD_PREFETCH_INL_H
#endif

#include <gnuradio/prox/types.h>
#include <hwy/highway.h>

#include <cstdint>
#include <utility>

#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Prefetcher {
public:
    /// One sample of each frame. That is a cache line with AVX2, and with AVX-512 a pair of lines,
    /// which the L2 cache of those processors fetches together.
    static constexpr size_t kBytes = kLanes < 16 ? 64 : 128;

    void aim(const Input& input, size_t antennas, size_t first, size_t count) {
        const size_t ports = input.interleaved ? 1 : antennas;
        const size_t frame = input.hop * antennas / ports * sizeof(Sample);
        port_ = input.ports;
        last_port_ = port_ + ports;
        skip_ = first * frame;
        length_ = count * frame;
        at_ = end_ = 0;
    }

    /// The address at which to make so many requests, kBytes apart. They may run past the samples,
    /// which a prefetch is allowed to.
    HWY_INLINE uintptr_t take(size_t requests) {
        if (at_ >= end_) {
            // With nothing left to fetch, ask for memory that is in the cache already.
            if (port_ == last_port_) return reinterpret_cast<uintptr_t>(this);
            at_ = reinterpret_cast<uintptr_t>(*port_++) + skip_;
            end_ = at_ + length_;
        }
        return std::exchange(at_, at_ + requests * kBytes);
    }

    static HWY_INLINE void request(uintptr_t& address) {
        __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
        address += kBytes;
    }

    /// Brings in memory that will soon be written.
    static void claim(const Sample* samples, size_t count) {
        for (size_t i = 0; i < count; i += kBytes / sizeof(Sample))
            __builtin_prefetch(samples + i, 1, 2);
    }

private:
    const Sample* const* port_ = nullptr;
    const Sample* const* last_port_ = nullptr;
    size_t skip_ = 0, length_ = 0;
    uintptr_t at_ = 0, end_ = 0;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
