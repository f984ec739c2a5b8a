// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/scanner.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/burst/scanner.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "receivers/burst/correlate-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::link::HWY_NAMESPACE {

/// Correlates with the last kSigns signs of the long outer code, and returns the highest score.
template <int kSigns>
HWY_INLINE float score_code(const Scanner::Sequences& in, int live, Scanner::Correlation& out) {
    constexpr int kSteps = kSigns - 1, kSkipped = kLongOuterCode.size() - kSigns;
    constexpr int kPast = Scanner::kPast;
    static_assert(kPast >= kLagRoom + (kSteps - 1) * kLag);
    const auto change = [](int k) {
        return kLongOuterCode[kSkipped + k] * kLongOuterCode[kSkipped + k + 1];
    };
    correlate<kSteps, kLag>(in.real + kPast, change, 0, out.real);
    correlate<kSteps, kLag>(in.imag + kPast, change, 0, out.imag);

    // The power of all kSteps kLag values under the correlator, summed in two rounds.
    const auto one = [](int) { return 1; };
    HWY_ALIGN float combs[kLagRoom + kSegment], total[kSegment];
    correlate<kSteps, kLag>(in.power + kPast, one, -kLagRoom, combs + kLagRoom);
    correlate<kLag, 1>(combs + kLagRoom, one, 0, total);
    // Silence must not make a little look like much. Hence a floor, at half of white noise's power.
    const Floats d;
    const auto floor =
        hn::Set(d, 0.5f * std::max(live, 1) * kSteps * kLag * (kLag / 2) * (kLag / 2));
    auto highest = hn::Zero(d);
    for (int n = 0; n < kSegment; n += kLanes) {
        const auto real = hn::LoadU(d, out.real + n), imag = hn::LoadU(d, out.imag + n);
        const auto energy = hn::MulAdd(real, real, hn::Mul(imag, imag));
        const auto comb = hn::Max(hn::LoadU(d, combs + kLagRoom + n), hn::Set(d, 1));
        const auto score =
            hn::Div(hn::Mul(energy, hn::Set(d, kLag)), hn::Max(hn::Load(d, total + n), floor));
        hn::StoreU(hn::Div(energy, comb), d, out.steps + n);
        hn::StoreU(score, d, out.score + n);
        highest = hn::Max(highest, score);
    }
    return hn::GetLane(hn::MaxOfLanes(d, highest));
}

/// Scores each half-symbol of a segment as the place of a preamble's last symbol.
float score_segment(const Products& products, Scanner::Sequences& in, Scanner::Correlation& plain,
                    Scanner::Correlation& led, float favour) {
    for (float* sequence : {in.real, in.imag, in.power}) {
        std::copy_n(sequence + kSegment, Scanner::kPast, sequence);
    }
    for (int n = 0; n < kSegment; ++n) {
        const float real = products.real[n], imag = products.imag[n];
        in.real[Scanner::kPast + n] = real;
        in.imag[Scanner::kPast + n] = imag;
        in.power[Scanner::kPast + n] = real * real + imag * imag;
    }
    return std::max(score_code<kOuterCode.size()>(in, products.live, plain),
                    favour * score_code<kLongOuterCode.size()>(in, products.live, led));
}

}  // namespace gr::prox::link::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::link {
namespace {

HWY_EXPORT(score_segment);

// Peaks within this many half-symbols are one preamble's echoes, and only the highest counts.
constexpr int kEchoSpan = 12;
// After silence, a preamble alone scores the same under both codes. A lead-in adds to it.
constexpr float kLeadInGain = 1.3f;
// A peak that is worth fewer steps of the code than this is one click or edge.
constexpr float kFewestSteps = 4;

}  // namespace

// On many antennas the score of noise is exponential, so a threshold of 9 to 11 lets about one
// place in 10^4 through. Few antennas give it a longer tail, and need less sensitivity. The
// longer code has less of that tail.
Scanner::Scanner(int antennas, double sps, double frequency)
    : sps_(sps),
      frequency_(frequency),
      threshold_(8 + 10 / std::sqrt(float(antennas))),
      favour_(threshold_ / (7.7f + 5 / std::sqrt(float(antennas)))) {}

void Scanner::scan(const Products& products, std::vector<Candidate>& found) {
    const float highest =
        HWY_DYNAMIC_DISPATCH(score_segment)(products, sequences_, plain_, led_, favour_);
    const bool quiet = highest <= threshold_ && last_.score <= threshold_ && !best_;
    for (int n = quiet ? kSegment - 2 : 0; n < kSegment; ++n) {
        const bool lead_in = led_.score[n] > kLeadInGain * plain_.score[n];
        const float score = std::max(favour_ * led_.score[n], plain_.score[n]);
        const Correlation& code = score > plain_.score[n] ? led_ : plain_;
        const Point now{score, code.steps[n], {code.real[n], code.imag[n]}, lead_in};
        if (best_ && position_ + n > best_until_) found.push_back(*best_), best_.reset();
        const bool peak =
            last_.score > threshold_ && last_.score >= before_ && last_.score > now.score;
        if (peak && last_.steps > kFewestSteps && (!best_ || last_.score > best_->score)) {
            // The peak is nearly Gaussian, so a parabola fits its logarithm.
            const double rise = std::log((last_.score + 1.0) / (before_ + 1.0));
            const double fall = std::log((last_.score + 1.0) / (now.score + 1.0));
            const double end = position_ + n - 1 + 0.5 * (rise - fall) / (rise + fall);
            best_ = {(end / 2 - (kPreambleSymbols - 1)) * sps_,
                     frequency_ + std::arg(last_.sum) / double(kInnerCode.size()), last_.score,
                     last_.lead_in, last_.lead_in};
            best_until_ = position_ + n + kEchoSpan;
        }
        before_ = last_.score;
        last_ = now;
    }
    position_ += kSegment;
}

}  // namespace gr::prox::link
#endif
