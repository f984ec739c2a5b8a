// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/profile.h"

#include <cmath>
#include <numeric>

namespace gr::prox::ofdm {
namespace {

/// In nats, what a new delay must show beyond the logarithm of the number of delays tried: to the
/// pilots, whose choices the data will check, and to the data, where chance then adds a tap in one
/// pass of twenty at most.
constexpr double kPilotSurprise = 0.5, kDataSurprise = 3;
/// Spans of up to this many taps are cheap enough to start with all of them.
constexpr int kShortSpan = 64;
/// The signal's share of the received power before anything is known of it: an SNR of 0 dB.
constexpr double kAssumedShare = 0.5;
/// A floor above this share of the received power is the taps' own, if they fill the window.
constexpr double kFullWindow = 0.7;
/// Above this share of noise, an SNR under 2 dB, the pilots can miss most of a dense channel's
/// taps.
constexpr double kFaintSignal = 0.4;
/// Without a span the taps are taken to fill two thirds of a prefix of N / 4. Their power falls by
/// this many nats over that length, and four times as fast before delay 0.
constexpr int kSymbolsPerSpan = 6;
constexpr double kDecay = 2, kEarlyDecay = 4;
/// A brief span leaves the pilots two fifths of their number to show the noise. It has room for
/// one path between two samples, and for no more than the prefix of IEEE 802.11.
constexpr double kBriefShare = 0.6;
constexpr int kShortestBrief = 3, kLongestBrief = 18;
/// The share of the power that span() leaves out at each end.
constexpr double kTail = 0.0025;

}  // namespace

DelayProfile::DelayProfile(const Frame& frame, const std::optional<Span>& given)
    : shape_(frame.shape),
      given_(given),
      pattern_(frame.pattern),
      support_(shape_.carriers),
      powers_(frame) {}

/// Brings each spectrum's floor to 1, and returns the floors.
std::vector<double> DelayProfile::open_window(Spectra& spectra, std::optional<Span> window) {
    std::vector<double> floors;
    for (ResidualSpectrum& spectrum : spectra) {
        floors.push_back(noise_floor(spectrum, pattern_.period));
        for (float& ratio : spectrum.ratios) ratio *= float(1 / floors.back());
        spectrum.precision /= floors.back();
    }
    window_ = window ? *window : choose_window(spectra, pattern_.period, given_);
    if (resolved()) support_.add(*given_);
    return floors;
}

std::vector<double> DelayProfile::start_from_pilots(Spectra spectra, std::optional<Span> window) {
    const std::vector<double> floors = open_window(spectra, window);
    extend(spectra, window_, false);
    powers_.revise(spectra, support_);
    const bool full = *std::min_element(floors.begin(), floors.end()) > kFullWindow;
    if (resolved() && (full || length(*given_) <= kShortSpan)) {
        assume(spectra, *given_, kAssumedShare);
    } else if (window) {
        assume(spectra, *window, kAssumedShare);
    }
    faint_ = !resolved() &&
             std::accumulate(floors.begin(), floors.end(), 0.0) > kFaintSignal * floors.size();
    powers_.list(support_);
    return floors;
}

void DelayProfile::start_from_guess(const Spectra& spectra) {
    window_ =
        given_.value_or(Span{-1, std::min(int(shape_.carriers) / kSymbolsPerSpan, kShortSpan)});
    assume(spectra, window_, kAssumedShare, given_ ? 0 : kDecay / length(window_));
    powers_.list(support_);
}

void DelayProfile::assume_brief(const Spectra& spectra) {
    if (!pattern_.suffices()) window_ = brief_span();
    assume(spectra, brief_span(), kAssumedShare,
           pattern_.suffices() ? 0 : kDecay / length(window_));
    powers_.list(support_);
}

void DelayProfile::start_as_least_squares(Spectra spectra) {
    if (!pattern_.suffices()) return start_from_guess(spectra);
    open_window(spectra, {});
    if (!resolved()) {
        // A false tap would start as strong as the true ones, so it takes strong evidence.
        extend(spectra, window_, true);
        support_.add(brief_span());
    }
    const std::vector<int> delays = support_.delays();
    for (int delay : delays) powers_.raise(spectra, delay, 1.0 / double(delays.size()));
    powers_.list(support_);
}

Span DelayProfile::brief_span() const {
    const int taps = std::clamp(int(kBriefShare * pattern_.period), kShortestBrief, kLongestBrief);
    const int first = given_ ? std::max((*given_)[0], std::min(-1, (*given_)[1] - taps)) : -1;
    return {first, first + taps};
}

bool DelayProfile::doubtful() const {
    if (pattern_.suffices()) return faint_ && pattern_.period <= kShortSpan;
    return !given_ || length(*given_) > pattern_.period;
}

bool DelayProfile::pilots_overdetermine() const {
    // A span that was given may need two thirds of the pilots, or pilots of several OFDM symbols.
    const bool span_needs_them = given_ && length(*given_) <= pattern_.frame_period &&
                                 3 * length(*given_) > 2 * pattern_.period;
    const bool in_most_symbols = shape_.symbols * pattern_.count <= 2 * pattern_.total;
    return pattern_.count >= 2 * PilotPattern::kEnough && in_most_symbols && !span_needs_them;
}

/// Shares a total power out over a span, evenly or falling away from delay 0.
void DelayProfile::assume(const Spectra& spectra, Span span, double total, double decay) {
    support_.add(span);
    const int peak = std::clamp(0, span[0], span[1]);
    const auto share = [&](int delay) {
        return std::exp(-decay * (delay < peak ? kEarlyDecay * (peak - delay) : delay - peak));
    };
    double shares = 0;
    for (int delay = span[0]; delay <= span[1]; ++delay) shares += share(delay);
    for (int delay = span[0]; delay <= span[1]; ++delay) {
        powers_.raise(spectra, delay, total * share(delay) / shares);
    }
}

void DelayProfile::extend(const Spectra& spectra, Span range, bool with_data) {
    const double surprise = std::log(length(range)) + (with_data ? kDataSurprise : kPilotSurprise);
    support_.extend(spectra, range, surprise, with_data);
}

void DelayProfile::update(const Spectra& spectra, Revision revision) {
    const int size = int(shape_.carriers);
    if (revision == Revision::window) extend(spectra, window_, false);
    if (revision == Revision::all) extend(spectra, {-size / 2, (size - 1) / 2}, true);
    const std::vector<int> faint = powers_.revise(spectra, support_);
    if (revision != Revision::window) {
        // The support recedes from its edges, but not into the span that was given.
        const Support before = support_;
        const bool last_left = before.delays().size() == 1;
        for (int delay : faint) {
            if (given_ && int(wrapped(delay - (*given_)[0], size)) < length(*given_)) continue;
            if (last_left || (before.has(delay - 1) && before.has(delay + 1))) continue;
            support_.remove(delay);
            powers_.drop(delay);
        }
    }
    if (revision == Revision::all) powers_.surround_strong_taps(spectra, support_);
    powers_.list(support_);
}

Span DelayProfile::span() const {
    const int size = int(shape_.carriers);
    const int first =
        length(window_) == size && !given_ ? -size / 2 : (window_[0] + window_[1] - size + 2) / 2;
    std::vector<double> sums(size);
    for (const std::vector<Tap>& taps : powers_.taps()) {
        for (const Tap& tap : taps)
            sums[wrapped(int(tap.delay) - first, size)] += tap.half ? 0 : tap.power;
    }
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    if (!(sums.back() > 0)) return {0, 0};
    const auto reaching = [&](double part) {
        const auto place = std::lower_bound(sums.begin(), sums.end(), part * sums.back());
        return first + int(place - sums.begin());
    };
    return {reaching(kTail), reaching(1 - kTail)};
}

}  // namespace gr::prox::ofdm
