// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/despreader.h"

#include <algorithm>

#include "front/oscillator.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/burst/despreader.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "receivers/burst/correlate-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::link::HWY_NAMESPACE {

void despread_rows(const Sample* rows, size_t antennas, float* past, Products& products) {
    constexpr int kPast = Despreader::kPast;
    const Floats d;
    std::fill_n(products.real, kSegment, 0.0f);
    std::fill_n(products.imag, kSegment, 0.0f);
    for (size_t b = 0; b < antennas; ++b) {
        HWY_ALIGN float x[2][kPast + kSegment], z[2][kLagRoom + kSegment];
        for (int n = 0; n < kSegment; ++n) {
            x[0][kPast + n] = rows[n * antennas + b].real();
            x[1][kPast + n] = rows[n * antennas + b].imag();
        }
        for (int part = 0; part < 2; ++part, past += kPast) {
            std::copy_n(past, kPast, x[part]);
            std::copy_n(x[part] + kSegment, kPast, past);
            const auto sign = [](int k) { return kInnerCode[k]; };
            correlate<kInnerCode.size(), 2>(x[part] + kPast, sign, -kLagRoom, z[part] + kLagRoom);
        }
        for (int n = 0; n < kSegment; n += kLanes) {
            const float *real = z[0] + kLagRoom + n, *imag = z[1] + kLagRoom + n;
            const auto re = hn::Load(d, real), im = hn::Load(d, imag);
            const auto old_re = hn::LoadU(d, real - kLag), old_im = hn::LoadU(d, imag - kLag);
            const auto sum_re = hn::MulAdd(re, old_re, hn::LoadU(d, products.real + n));
            const auto sum_im = hn::MulAdd(im, old_re, hn::LoadU(d, products.imag + n));
            hn::StoreU(hn::MulAdd(im, old_im, sum_re), d, products.real + n);
            hn::StoreU(hn::NegMulAdd(re, old_im, sum_im), d, products.imag + n);
        }
    }
}

}  // namespace gr::prox::link::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::link {

using namespace front;
using namespace spatial;

HWY_EXPORT(despread_rows);

Despreader::Despreader(const MatchedFilter& filter, int antennas, double frequency)
    : filter_(&filter),
      frequency_(frequency),
      nuller_(antennas, 1, Nuller::Source::mixed),
      tone_(kSegment),
      dc_(antennas),
      centred_(kSegment * antennas + kOverrun),
      past_(2 * kPast * antennas) {
    // This is what the mixer makes of DC.
    oscillate(0, -frequency / 2, kSegment, tone_.data());
}

void Despreader::despread(const History& history, int64_t segment, Products& products) {
    if (segment != next_) despread(history, next_ = segment - 1, products);
    ++next_;

    const size_t antennas = dc_.size();
    const double step = filter_->sps() / 2, first = double(segment) * kSegment;
    const Mixer mixer{std::fmod(first * frequency_ / 2, 2 * kPi), frequency_ / filter_->sps()};
    filter_->sample(history, first * step, step, kSegment, rows_, mixer);
    const Vectors rows{rows_.data(), antennas, antennas, kSegment};
    fit_channel(rows, tone_.data(), dc_.data());
    subtract(rows, dc_.data(), tone_.data(), centred_.data());

    const Vectors centred{centred_.data(), antennas, antennas, kSegment};
    nuller_.fade(0);
    nuller_.add(centred);
    nuller_.set_floor(dc_.data());
    nuller_.update_blindly();
    nuller_.apply(centred, rows_.data());
    HWY_DYNAMIC_DISPATCH(despread_rows)(rows_.data(), antennas, past_.data(), products);
    products.live = nuller_.live();
}

}  // namespace gr::prox::link
#endif
