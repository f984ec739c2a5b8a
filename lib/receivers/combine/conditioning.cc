// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/conditioning.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/combine/conditioning.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, kGroup>;

// A sample with this many times its frame's power is an impulse; noise does that once in 10^7.
constexpr float kImpulse = 16;

/// Per frame, of the samples' powers.
struct Moments {
    alignas(32) float sum[kFrames], squares[kFrames], peak[kFrames];
};

/// The mean of one part of the samples, and their greatest distance from it.
template <float (Lanes::*kPart)[kGroup]>
HWY_INLINE std::pair<float, float> centre_of(const Lanes* in, size_t count) {
    const Floats d;
    // Summing differences keeps a large offset from swamping the rest.
    const float first = (in[0].*kPart)[0];
    auto sum = hn::Zero(d), low = sum, high = sum;
    for (size_t n = 0; n < count; ++n) {
        for (size_t l = 0; l < kGroup; l += hn::Lanes(d)) {
            const auto x = hn::Sub(hn::Load(d, (in[n].*kPart) + l), hn::Set(d, first));
            sum = hn::Add(sum, x), low = hn::Min(low, x), high = hn::Max(high, x);
        }
    }
    const float mean = hn::GetLane(hn::SumOfLanes(d, sum)) / (count * kGroup);
    const float above = hn::GetLane(hn::MaxOfLanes(d, high)) - mean;
    return {first + mean, std::max(above, mean - hn::GetLane(hn::MinOfLanes(d, low)))};
}

/// Returns the unit. in and out may be the same.
HWY_INLINE float normalise(const Lanes* in, size_t length, Lanes* out, Moments& moments) {
    const Floats d;
    const auto [real_mean, real_reach] = centre_of<&Lanes::real>(in, kGroups * length);
    const auto [imag_mean, imag_reach] = centre_of<&Lanes::imag>(in, kGroups * length);
    const float reach = std::max(real_reach, imag_reach), unit = reach > 1e-30f ? reach : 0;
    const auto gain = hn::Set(d, unit > 0 ? 1 / unit : 0);
    for (size_t frame = 0; frame < kFrames; frame += hn::Lanes(d)) {
        const size_t l = frame % kGroup, first = frame / kGroup * length;
        auto sum = hn::Zero(d), squares = sum, peak = sum;
        for (size_t n = first; n < first + length; ++n) {
            const auto re =
                hn::Mul(hn::Sub(hn::Load(d, in[n].real + l), hn::Set(d, real_mean)), gain);
            const auto im =
                hn::Mul(hn::Sub(hn::Load(d, in[n].imag + l), hn::Set(d, imag_mean)), gain);
            const auto power = hn::MulAdd(re, re, hn::Mul(im, im));
            sum = hn::Add(sum, power), peak = hn::Max(peak, power);
            squares = hn::MulAdd(power, power, squares);
            hn::Store(re, d, out[n].real + l);
            hn::Store(im, d, out[n].imag + l);
        }
        hn::Store(sum, d, moments.sum + frame);
        hn::Store(squares, d, moments.squares + frame);
        hn::Store(peak, d, moments.peak + frame);
    }
    return unit;
}

/// Clears the samples that stand out from their frame. Returns whether there were any.
HWY_INLINE bool blank_impulses(Lanes* x, size_t length, const Moments& moments) {
    bool any = false;
    for (size_t frame = 0; frame < kFrames; ++frame) {
        const float limit = kImpulse * moments.sum[frame] / length;
        if (!(moments.peak[frame] > limit)) continue;
        any = true;
        Lanes* const run = x + frame / kGroup * length;
        // The impulse has shifted the mean that was removed, so zero would be an impulse too.
        std::complex<float> rest;
        size_t kept = 0;
        const size_t l = frame % kGroup;
        const auto at = [&](size_t n) {
            return std::complex<float>(run[n].real[l], run[n].imag[l]);
        };
        for (size_t n = 0; n < length; ++n) {
            if (std::norm(at(n)) <= limit) rest += at(n), ++kept;
        }
        rest /= std::max<size_t>(kept, 1);
        for (size_t n = 0; n < length; ++n) {
            if (std::norm(at(n)) > limit)
                run[n].real[l] = rest.real(), run[n].imag[l] = rest.imag();
        }
    }
    return any;
}

Levels condition_block(const Lanes* in, size_t length, Lanes* out) {
    Moments moments;
    Levels levels{normalise(in, length, out, moments), 0};
    // An impulse hides the smaller ones in its frame, such as its own ringing.
    for (int round = 0; round < 4 && blank_impulses(out, length, moments); ++round) {
        levels.unit *= normalise(out, length, out, moments);
    }
    // Each frame has moments of its own, so that fading does not count as noise.
    double total = 0, squared = 0, fourth = 0;
    for (size_t frame = 0; frame < kFrames; ++frame) {
        const double sum = moments.sum[frame], squares = moments.squares[frame];
        total += sum / (length * kFrames);
        squared += (sum * sum - squares) / (length - 1);
        fourth += squares;
    }
    const double steady = squared > 0 ? std::clamp(2 - fourth / squared, 0.0, 1.0) : 0;
    levels.noise = total * (1 - std::sqrt(steady)) * levels.unit * levels.unit;
    return levels;
}

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::combine {

HWY_EXPORT(condition_block);

Levels condition(const Lanes* in, size_t length, Lanes* out) {
    return PROX_DISPATCH(condition_block)(in, length, out);
}

}  // namespace gr::prox::combine
#endif
