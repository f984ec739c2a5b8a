// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/history.h"

#include <gnuradio/prox/simd.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "front/history.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::front::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Copies samples, which may be in place. Zeroes those that are unusable, and counts them.
size_t copy_usable(const Sample* from, size_t count, Sample* to) {
    // Sums of some hundred squares of this still fit a float.
    constexpr float kLargest = 1e17f;
    const hn::ScalableTag<float> d;
    const float* in = reinterpret_cast<const float*>(from);
    float* out = reinterpret_cast<float*>(to);
    auto usable = hn::Eq(hn::Zero(d), hn::Zero(d));
    size_t i = 0;
    for (; i + hn::Lanes(d) <= 2 * count; i += hn::Lanes(d)) {
        const auto x = hn::LoadU(d, in + i);
        usable = hn::And(usable, hn::Le(hn::Abs(x), hn::Set(d, kLargest)));
        hn::StoreU(x, d, out + i);
    }
    size_t zeroed = 0;
    for (size_t n = hn::AllTrue(d, usable) ? i / 2 : 0; n < count; ++n) {
        const Sample x = from[n];
        const bool good = std::abs(x.real()) <= kLargest && std::abs(x.imag()) <= kLargest;
        to[n] = good ? x : 0;
        zeroed += !good;
    }
    return zeroed;
}

}  // namespace gr::prox::front::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::front {

HWY_EXPORT(copy_usable);

// The spare room is at least as large as what is kept, so that no sample is moved twice. The pitch
// is an odd number of cache lines, so that the antennas do not evict each other.
History::History(int antennas, size_t kept, size_t slice)
    : antennas_(antennas),
      kept_(kept),
      capacity_(2 * kept + slice),
      pitch_((capacity_ + kOverrun + 15) / 16 * 16 + 8),
      held_(kept),
      first_(-int64_t(kept)),
      samples_(pitch_ * antennas) {
    simd_target();
}

size_t History::append(const Sample* const* antennas, size_t stride, size_t first, size_t count) {
    extend(count);
    return fill(end() - count, antennas, stride, first, count);
}

void History::extend(size_t count) {
    if (held_ + count > capacity_) {
        for (int b = 0; b < antennas_; ++b) {
            std::copy_n(channel(b, end() - kept_), kept_, &samples_[b * pitch_]);
        }
        first_ = end() - kept_;
        held_ = kept_;
    }
    held_ += count;
}

size_t History::fill(int64_t index, const Sample* const* antennas, size_t stride, size_t first,
                     size_t count) {
    // Interleaved input is read in tiles that stay in the cache while every antenna passes over.
    const size_t tile = stride > 1 ? std::max<size_t>(2048 / stride, 32) : count;
    const auto copy = HWY_DYNAMIC_DISPATCH(copy_usable);
    size_t zeroed = 0;
    for (size_t done = 0; done < count; done += tile) {
        const size_t part = std::min(tile, count - done);
        for (int b = 0; b < antennas_; ++b) {
            const Sample* from = antennas[b] + (first + done) * stride;
            Sample* const to = &samples_[b * pitch_ + (index - first_) + done];
            if (stride != 1) {
                // Assignment would move the two parts one by one.
#pragma GCC unroll 8
                for (size_t n = 0; n < part; ++n) {
                    std::memcpy(static_cast<void*>(to + n), from + n * stride, sizeof(Sample));
                }
                from = to;
            }
            zeroed += copy(from, part, to);
        }
    }
    return zeroed;
}

History History::followed_by_silence(size_t kept, size_t count) const {
    History copy(antennas_, kept, count);
    copy.first_ = end() - kept;
    for (int b = 0; b < antennas_; ++b) {
        std::copy_n(channel(b, copy.first_), kept, &copy.samples_[b * copy.pitch_]);
    }
    copy.held_ += count;
    return copy;
}

}  // namespace gr::prox::front
#endif
