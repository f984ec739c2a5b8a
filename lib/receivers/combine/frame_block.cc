// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/frame_block.h"

#include <algorithm>

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/combine/frame_block.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// sums[n] += (start + (n + 1/2) step) x[n]
void add_ramped(const Lanes* x, size_t length, const Lanes& start, const Lanes& step, Lanes* sums) {
    const hn::CappedTag<float, kGroup> d;
    for (size_t l = 0; l < kGroup; l += hn::Lanes(d)) {
        const auto start_re = hn::Load(d, start.real + l), start_im = hn::Load(d, start.imag + l);
        const auto step_re = hn::Load(d, step.real + l), step_im = hn::Load(d, step.imag + l);
        auto place = hn::Set(d, 0.5f);
        for (size_t n = 0; n < length; ++n, place = hn::Add(place, hn::Set(d, 1.0f))) {
            const auto w_re = hn::MulAdd(place, step_re, start_re);
            const auto w_im = hn::MulAdd(place, step_im, start_im);
            const auto re = hn::Load(d, x[n].real + l), im = hn::Load(d, x[n].imag + l);
            float *const real = sums[n].real + l, *const imag = sums[n].imag + l;
            hn::Store(hn::NegMulAdd(w_im, im, hn::MulAdd(w_re, re, hn::Load(d, real))), d, real);
            hn::Store(hn::MulAdd(w_im, re, hn::MulAdd(w_re, im, hn::Load(d, imag))), d, imag);
        }
    }
}

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::combine {
namespace {

HWY_EXPORT(add_ramped);

/// Copies `kSide` frames' worth of (count, B) rows, one frame after the other, into their lanes.
template <size_t kSide>
void scatter(const Sample* rows, size_t antennas, size_t count, size_t lane, Lanes* to,
             size_t antenna_stride) {
    for (size_t n = 0; n < count; ++n) {
        for (size_t b = 0; b < antennas; ++b) {
            Lanes& lanes = to[b * antenna_stride + n];
            for (size_t f = 0; f < kSide; ++f) {
                const Sample x = rows[(f * count + n) * antennas + b];
                lanes.real[lane + f] = x.real();
                lanes.imag[lane + f] = x.imag();
            }
        }
    }
}

}  // namespace

size_t FrameBlock::append(const Sample* rows, size_t count) {
    size_t done = 0;
    while (done < count && !full()) {
        const size_t frame = samples_ / length_, n = samples_ % length_, lane = frame % kGroup;
        Lanes* const to = &lanes_[frame / kGroup * length_ + n];
        size_t part = kGroup * length_;
        if (n == 0 && lane == 0 && count - done >= part) {
            scatter<kGroup>(rows + done * antennas_, antennas_, length_, 0, to, kGroups * length_);
        } else {
            part = std::min(length_ - n, count - done);
            scatter<1>(rows + done * antennas_, antennas_, part, lane, to, kGroups * length_);
        }
        done += part;
        samples_ += part;
    }
    return done;
}

void FrameBlock::pad() {
    const size_t whole = frames() * length_;
    for (size_t t = samples_; t < kFrames * length_ && samples_ > 0; ++t) {
        // A mirror image completes the last frame, because a step would spread over its spectrum.
        const size_t from = t < whole ? samples_ - 1 - (t - samples_) % samples_ : t - whole;
        for (size_t b = 0; b < antennas_; ++b) {
            const auto at = [&](size_t place) -> Lanes& {
                return lanes_[(b * kGroups + place / length_ / kGroup) * length_ + place % length_];
            };
            at(t).real[t / length_ % kGroup] = at(from).real[from / length_ % kGroup];
            at(t).imag[t / length_ % kGroup] = at(from).imag[from / length_ % kGroup];
        }
    }
}

void FrameBlock::combine(const std::vector<Vector>& weights, Sample* out) const {
    std::vector<Lanes> sums;
    for (size_t first = 0; first < frames(); first += kGroup) {
        const size_t side = std::min(kGroup, frames() - first);
        sums.assign(length_, Lanes{});
        for (size_t b = 0; b < antennas_; ++b) {
            Lanes start{}, step{};
            for (size_t l = 0; l < side; ++l) {
                const Value before = std::conj(weights[first + l][b]);
                const Value slope =
                    (std::conj(weights[first + l + 1][b]) - before) / double(length_);
                start.real[l] = before.real(), start.imag[l] = before.imag();
                step.real[l] = slope.real(), step.imag[l] = slope.imag();
            }
            const Lanes* const x = antenna(b) + first / kGroup * length_;
            PROX_DISPATCH(add_ramped)(x, length_, start, step, sums.data());
        }
        for (size_t l = 0; l < side; ++l) {
            const size_t begin = (first + l) * length_, count = std::min(length_, samples_ - begin);
            for (size_t n = 0; n < count; ++n) out[begin + n] = {sums[n].real[l], sums[n].imag[l]};
        }
    }
}

}  // namespace gr::prox::combine
#endif
