// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/scanner.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/scanner.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::link::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Time runs across the lanes.
using Floats = hn::CappedTag<float, 16>;
constexpr int kLanes = hn::MaxLanes(Floats());
constexpr int kSegment = Scanner::kSegment;
constexpr int kInnerPast = Scanner::kInnerPast, kOuterPast = Scanner::kOuterPast;
constexpr int kLag = 2 * kInnerCode.size();
constexpr int kLagRoom = 16;  // kLag in whole vectors
constexpr int kSteps = kOuterCode.size() - 1;

/// out[n] = sum over k of tap(k) in[n - (kTaps - 1 - k) kSpacing], for n from first to kSegment.
template <int kTaps, int kSpacing, typename Tap>
HWY_INLINE void correlate(const float* in, Tap tap, int first, float* out) {
    const Floats d;
    for (int n = first; n < kSegment; n += kLanes) {
        auto sum = hn::Zero(d);
#pragma GCC unroll 16
        for (int k = 0; k < kTaps; ++k) {
            const auto x = hn::LoadU(d, in + n - (kTaps - 1 - k) * kSpacing);
            sum = tap(k) > 0 ? hn::Add(sum, x) : hn::Sub(sum, x);
        }
        hn::StoreU(sum, d, out + n);
    }
}

/// Takes the mean out of a segment, and returns the power that is left and the mean's.
HWY_INLINE std::pair<float, float> centre(float* x) {
    const Floats d;
    auto sum = hn::Zero(d), squares = sum;
    for (int n = 0; n < kSegment; n += kLanes) sum = hn::Add(sum, hn::LoadU(d, x + n));
    const float mean = hn::GetLane(hn::SumOfLanes(d, sum)) / kSegment;
    for (int n = 0; n < kSegment; n += kLanes) {
        const auto centred = hn::Sub(hn::LoadU(d, x + n), hn::Set(d, mean));
        squares = hn::MulAdd(centred, centred, squares);
        hn::StoreU(centred, d, x + n);
    }
    return {hn::GetLane(hn::SumOfLanes(d, squares)) / kSegment, mean * mean};
}

/// Adds one antenna's share to d, and returns whether it is live.
HWY_INLINE bool add_antenna(const Sample* column, size_t stride, float* past,
                            float* HWY_RESTRICT real, float* HWY_RESTRICT imag) {
    HWY_ALIGN float parts[2][kInnerPast + kSegment], despread[2][kLagRoom + kSegment];
    float* const x[] = {parts[0] + kInnerPast, parts[1] + kInnerPast};
    float* const z[] = {despread[0] + kLagRoom, despread[1] + kLagRoom};
    for (int n = 0; n < kSegment; ++n) {
        x[0][n] = column[n * stride].real();
        x[1][n] = column[n * stride].imag();
    }
    const auto [real_power, real_dc] = centre(x[0]);
    const auto [imag_power, imag_dc] = centre(x[1]);
    const float power = real_power + imag_power;
    // What is left of a constant is rounding error, which must not be scaled up.
    const bool live = power > 1e-11f * (real_dc + imag_dc) + 1e-34f;
    const float gain = live ? 1 / std::sqrt(power) : 0;

    for (int part = 0; part < 2; ++part, past += kInnerPast) {
        for (int n = 0; n < kSegment; ++n) x[part][n] *= gain;
        std::copy_n(past, kInnerPast, parts[part]);
        std::copy_n(parts[part] + kSegment, kInnerPast, past);
        correlate<kInnerCode.size(), 2>(
            x[part], [](int k) { return kInnerCode[k]; }, -kLagRoom, z[part]);
    }
    for (int n = 0; n < kSegment; ++n) {
        real[n] += z[0][n] * z[0][n - kLag] + z[1][n] * z[1][n - kLag];
        imag[n] += z[1][n] * z[0][n - kLag] - z[0][n] * z[1][n - kLag];
    }
    return live;
}

/// Scores each half-symbol of a segment as the place of a preamble's last symbol.
void score_segment(const Sample* rows, size_t antennas, float* inner_past, Scanner::Outer& outer) {
    for (float* sequence : {outer.real, outer.imag, outer.power}) {
        std::copy_n(sequence + kSegment, kOuterPast, sequence);
        std::fill_n(sequence + kOuterPast, kSegment, 0.0f);
    }
    float *real = outer.real + kOuterPast, *imag = outer.imag + kOuterPast;
    int live = 0;
    for (size_t b = 0; b < antennas; ++b) {
        live += add_antenna(rows + b, antennas, inner_past + 2 * kInnerPast * b, real, imag);
    }

    const auto sign_change = [](int k) { return kOuterCode[k] * kOuterCode[k + 1]; };
    correlate<kSteps, kLag>(real, sign_change, 0, outer.sum_real);
    correlate<kSteps, kLag>(imag, sign_change, 0, outer.sum_imag);

    // The power of all kSteps kLag values under the correlator, summed in two rounds.
    const auto one = [](int) { return 1; };
    float* power = outer.power + kOuterPast;
    for (int n = 0; n < kSegment; ++n) power[n] = real[n] * real[n] + imag[n] * imag[n];
    HWY_ALIGN float combs[kLagRoom + kSegment], total[kSegment];
    static_assert(kOuterPast >= kLagRoom + (kSteps - 1) * kLag);
    correlate<kSteps, kLag>(power, one, -kLagRoom, combs + kLagRoom);
    correlate<kLag, 1>(combs + kLagRoom, one, 0, total);
    // A click leaves all of d but a value or two near zero, and those would score high against so
    // little. Hence a floor, at half of the power that white noise gives.
    const float floor = 0.5f * std::max(live, 1) * kSteps * kLag * (kLag / 2) * (kLag / 2);
    for (int n = 0; n < kSegment; ++n) {
        const float re = outer.sum_real[n], im = outer.sum_imag[n];
        outer.steps[n] = (re * re + im * im) / combs[kLagRoom + n];
        outer.score[n] = kLag * (re * re + im * im) / std::max(total[n], floor);
    }
}

}  // namespace gr::prox::link::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::link {
namespace {

HWY_EXPORT(score_segment);

}  // namespace

// On many antennas the score of noise is exponential, so a threshold of 9 to 11 lets about one
// place in 10^4 through. Few antennas give it a longer tail, and need less sensitivity.
Scanner::Scanner(int antennas, int sps)
    : filter_(sps, kRollOff, kFilterReach),
      threshold_(8 + 10 / std::sqrt(float(antennas))),
      inner_past_(2 * kInnerPast * antennas) {}

bool Scanner::scan(const History& history, std::deque<Candidate>& found) {
    const double step = filter_.sps() / 2.0;
    if (!filter_.covers(history, (position_ + kSegment) * step)) return false;
    filter_.sample(history, position_ * step, step, kSegment, rows_);
    const auto score = HWY_DYNAMIC_DISPATCH(score_segment);
    score(rows_.data(), history.antennas(), inner_past_.data(), outer_);
    pick_peaks(found);
    position_ += kSegment;
    return true;
}

void Scanner::pick_peaks(std::deque<Candidate>& found) {
    for (int n = 0; n < kSegment; ++n) {
        const float score = outer_.score[n];
        if (last_ > threshold_ && last_steps_ > 4 && last_ >= before_ && last_ > score) {
            // The peak is nearly Gaussian, so a parabola fits its logarithm.
            const double rise = std::log((last_ + 1.0) / (before_ + 1.0));
            const double fall = std::log((last_ + 1.0) / (score + 1.0));
            const double peak = position_ + n - 1 + 0.5 * (rise - fall) / (rise + fall);
            found.push_back({(peak / 2 - (kPreambleSymbols - 1)) * filter_.sps(),
                             std::arg(last_sum_) / double(kInnerCode.size()), last_});
        }
        before_ = last_;
        last_ = score;
        last_steps_ = outer_.steps[n];
        last_sum_ = {outer_.sum_real[n], outer_.sum_imag[n]};
    }
}

}  // namespace gr::prox::link
#endif
