// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/matched_filter.h"

#include <gnuradio/prox/simd.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "front/oscillator.h"
#include "front/pulse.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "front/matched_filter.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/interleaved-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::front::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using namespace interleaved::HWY_NAMESPACE;

/// The taps run across the lanes, so any number of antennas fills them. Output n is
/// taps[n] . x[starts[n]...], and four outputs at a time hide the latency of their sums. The
/// samples at `next`, if given, are fetched into the cache meanwhile.
void filter_channel(const Sample* x, const int64_t* starts, const float* const* taps, size_t length,
                    size_t count, Sample* out, size_t stride, [[maybe_unused]] const Sample* next) {
#if HWY_TARGET == HWY_SCALAR
    for (size_t n = 0; n < count; ++n) {
        Sample sum;
        for (size_t t = 0; t < length; ++t) sum += taps[n][2 * t] * x[starts[n] + t];
        out[n * stride] = sum;
    }
#else
    const hn::CappedTag<float, 2 * kOverrun> d;
    for (size_t n = 0; n < count; n += 4) {
        // Past the end, the last output is computed again.
        const size_t n1 = HWY_MIN(n + 1, count - 1), n2 = HWY_MIN(n + 2, count - 1),
                     n3 = HWY_MIN(n + 3, count - 1);
        const float* const parts = reinterpret_cast<const float*>(x);
        const float *x0 = parts + 2 * starts[n], *x1 = parts + 2 * starts[n1],
                    *x2 = parts + 2 * starts[n2], *x3 = parts + 2 * starts[n3];
        const float *t0 = taps[n], *t1 = taps[n1], *t2 = taps[n2], *t3 = taps[n3];
        for (int64_t i = starts[n]; next && i < starts[n3] + 2; i += 8)
            __builtin_prefetch(next + i);
        auto s0 = hn::Zero(d), s1 = s0, s2 = s0, s3 = s0;
        for (size_t i = 0; i < 2 * length; i += hn::Lanes(d)) {
            s0 = hn::MulAdd(hn::LoadU(d, t0 + i), hn::LoadU(d, x0 + i), s0);
            s1 = hn::MulAdd(hn::LoadU(d, t1 + i), hn::LoadU(d, x1 + i), s1);
            s2 = hn::MulAdd(hn::LoadU(d, t2 + i), hn::LoadU(d, x2 + i), s2);
            s3 = hn::MulAdd(hn::LoadU(d, t3 + i), hn::LoadU(d, x3 + i), s3);
        }
        store_sum(d, s0, out + n * stride);
        store_sum(d, s1, out + n1 * stride);
        store_sum(d, s2, out + n2 * stride);
        store_sum(d, s3, out + n3 * stride);
    }
#endif
}

}  // namespace gr::prox::front::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::front {
namespace {

HWY_EXPORT(filter_channel);

// Instants are rounded to this part of a symbol or better, which errs 47 dB below the signal.
constexpr double kInstantsPerSymbol = 128;
// The samples that are mixed and filtered in one go; few enough to stay in the first cache.
constexpr double kRunSamples = 1024;
constexpr size_t kMostOutputs = 256;

/// The modified Bessel function I0.
double bessel(double x) {
    double sum = 1, term = 1;
    for (int k = 1; k < 20; ++k) sum += term *= x * x / (4 * k * k);
    return sum;
}

/// Kaiser's window on [-1, 1], which keeps neighbours out. The parabola cancels its curvature at
/// the centre, which would otherwise bend the pulse and cause intersymbol interference.
double taper(double u) {
    constexpr double kBeta = 6, kCurvature = 2.74;  // β I1(β) / (2 I0(β))
    return std::abs(u) > 1 ? 0 : bessel(kBeta * std::sqrt(1 - u * u)) * (1 + kCurvature * u * u);
}

}  // namespace

MatchedFilter::MatchedFilter(double sps, double rolloff, double reach)
    : sps_(sps), rolloff_(rolloff) {
    if (!(sps >= 1 && reach >= 1 && sps * reach <= 1e7 && rolloff >= 0 && rolloff <= 1)) {
        throw std::invalid_argument(
            "the matched filter needs at least 1 sample per symbol, a roll-off from 0 to 1, and "
            "a reach from 1 symbol to 1e7 samples");
    }
    simd_target();
    half_ = std::ceil(reach * sps);
    taps_ = (2 * half_ + kOverrun - 1) / kOverrun * kOverrun;
    for (fractions_ = 1; fractions_ * sps < kInstantsPerSymbol;) fractions_ *= 2;
    bank_.resize(fractions_ * 2 * taps_);
    std::vector<double> taps(2 * half_);
    for (int fraction = 0; fraction < fractions_; ++fraction) {
        for (int t = 0; t < 2 * half_; ++t) {
            const double time = (t + 1 - half_ - double(fraction) / fractions_) / sps;
            taps[t] = pulse(time, rolloff) * taper(time / reach);
        }
        // Every fraction passes DC alike, so that a strong offset stays a constant.
        const double area = std::accumulate(taps.begin(), taps.end(), 0.0);
        for (int i = 0; i < 4 * half_; ++i) bank_[fraction * 2 * taps_ + i] = taps[i / 2] / area;
    }
}

void MatchedFilter::sample(const History& history, double first, double step, size_t count,
                           std::vector<Sample>& rows, const Mixer& mixer) const {
    const size_t needed = count * history.antennas() + kOverrun;
    if (rows.size() < needed) rows.resize(needed);
    sample(history, 0, history.antennas(), first, step, count, rows.data(), mixer);
}

void MatchedFilter::sample(const History& history, int first_antenna, int antennas, double first,
                           double step, size_t count, Sample* rows, const Mixer& mixer) const {
    int64_t starts[kMostOutputs];
    const float* taps[kMostOutputs];
    thread_local std::vector<Sample> scratch;

    const bool mixing = mixer.phase != 0 || mixer.frequency != 0 || mixer.dc;
    const size_t run =
        std::clamp(std::max(kRunSamples, 4.0 * taps_) / step, 1.0, 1.0 * kMostOutputs);
    const auto filter = HWY_DYNAMIC_DISPATCH(filter_channel);
    for (size_t done = 0; done < count; done += run) {
        const size_t outputs = std::min(run, count - done);
        const double instant = first + done * step, whole = std::floor(instant);
        for (int n = 0; n < int(outputs); ++n)
            starts[n] = locate(instant - whole + n * step, taps[n]);
        const int64_t oldest = int64_t(whole) + 1 - half_;
        const size_t span = starts[outputs - 1] + taps_;
        if (mixing && scratch.size() < 2 * span) scratch.resize(2 * span);
        Sample *const turns = scratch.data(), *const mixed = mixing ? turns + span : nullptr;
        if (mixing) {
            oscillate(-mixer.phase - mixer.frequency * (oldest - first), -mixer.frequency, span,
                      turns);
        }
        for (int b = 0; b < antennas; ++b) {
            const Sample* x = history.channel(first_antenna + b, oldest);
            if (mixing) mix(x, mixer.dc ? mixer.dc[first_antenna + b] : 0, turns, span, mixed);
            filter(mixing ? mixed : x, starts, taps, taps_, outputs, rows + done * antennas + b,
                   antennas,
                   b + 1 < antennas ? history.channel(first_antenna + b + 1, oldest + half_)
                                    : nullptr);
        }
    }
}

void MatchedFilter::apply(const Sample* run, const double* instants, size_t count, Sample* out,
                          size_t stride) const {
    int64_t starts[kMostOutputs];
    const float* taps[kMostOutputs];
    const auto filter = HWY_DYNAMIC_DISPATCH(filter_channel);
    for (size_t done = 0; done < count; done += kMostOutputs) {
        const size_t outputs = std::min(kMostOutputs, count - done);
        for (size_t n = 0; n < outputs; ++n) {
            const double instant = instants[done + n], whole = std::floor(instant);
            starts[n] = int64_t(whole) + 1 - half_ + locate(instant - whole, taps[n]);
        }
        filter(run, starts, taps, taps_, outputs, out + done * stride, stride, nullptr);
    }
}

}  // namespace gr::prox::front
#endif
