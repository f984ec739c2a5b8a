// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/frame_block.h"

#include <algorithm>

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/combine/one/frame_block.cc"
#include <hwy/foreach_target.h>

#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// sums[n] += conj(start + (n + 1/2) step) x[n]
void add_ramped(const Sample* x, size_t length, Sample start, Sample step, Sample* sums) {
    for (size_t n = 0; n < length; n += kLanes) {
        float* const at = reinterpret_cast<float*>(sums + n);
        Complex value, sum;
        hn::LoadInterleaved2(Floats(), reinterpret_cast<const float*>(x + n), value.re, value.im);
        hn::LoadInterleaved2(Floats(), at, sum.re, sum.im);
        const Real place = hn::Iota(Floats(), 0.5f) + splat(float(n));
        sum = add_conj_product(sum, add_scaled(splat(start), splat(step), place), value);
        hn::StoreInterleaved2(sum.re, sum.im, Floats(), at);
    }
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {
HWY_EXPORT(add_ramped);
}

namespace gr::prox::combine {

size_t FrameBlock::append(const Sample* rows, size_t count) {
    // Each pass over the rows finds them in the first cache.
    constexpr size_t kChunk = 128;
    const size_t size = kFrames * length_, antennas = antennas_;
    count = std::min(count, size - samples_);
    for (size_t first = 0; first < count; first += kChunk) {
        for (size_t b = 0, end = std::min(first + kChunk, count); b < antennas; ++b) {
            Sample* const to = &values_[b * size + samples_];
            for (size_t n = first; n < end; ++n) to[n] = rows[n * antennas + b];
        }
    }
    samples_ += count;
    return count;
}

void FrameBlock::pad() {
    for (size_t b = 0; b < antennas_; ++b) {
        Sample* const x = &values_[b * kFrames * length_];
        for (size_t t = samples_; t < frames() * length_; ++t) {
            x[t] = x[samples_ - 1 - (t - samples_) % samples_];
        }
    }
}

void FrameBlock::combine(size_t frame, const Vector& start, const Vector& end, Sample* out) const {
    const auto add = PROX_DISPATCH(add_ramped);
    std::fill_n(out, length_, 0);
    for (size_t b = 0; b < antennas_; ++b) {
        const Value step = (end[b] - start[b]) / double(length_);
        add(antenna(b) + frame * length_, length_, Sample(start[b]), Sample(step), out);
    }
}

}  // namespace gr::prox::combine
#endif
