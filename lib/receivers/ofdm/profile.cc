// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/profile.h"

#include <cmath>
#include <numeric>

namespace gr::prox::ofdm {
namespace {

// In nats, what a new delay must show beyond the logarithm of the number of delays tried: to the
// pilots, whose choices the data will check; to the data; and more again to overrule the user.
constexpr double kPilotSurprise = 0.5, kDataSurprise = 3, kOverrulingSurprise = 3;
// Spans of up to this many taps are cheap enough to start with all of them.
constexpr int kShortSpan = 64;

}  // namespace

DelayProfile::DelayProfile(const Frame& frame, const std::optional<Span>& given)
    : shape_(frame.shape),
      given_(given),
      pattern_(frame),
      support_(shape_.carriers),
      powers_(shape_) {}

std::vector<double> DelayProfile::start(Spectra spectra, Start start) {
    std::vector<double> floors(shape_.groups, 1);
    if (pilots_suffice()) {
        floors = start_from_pilots(spectra, start);
    } else if (given_ && start != Start::brief) {
        assume(spectra, window_ = *given_, 0.5);
    } else {
        const int last = std::min(int(shape_.carriers) / 6, kShortSpan);
        window_ = start == Start::brief ? brief_span() : Span{-1, last};
        assume(spectra, window_, 0.5, 2.0 / length(window_));
    }
    powers_.list();
    return floors;
}

std::vector<double> DelayProfile::start_from_pilots(Spectra& spectra, Start start) {
    std::vector<double> floors;
    for (ResidualSpectrum& spectrum : spectra) {
        floors.push_back(noise_floor(spectrum, pattern_.period, start == Start::still));
        for (double& ratio : spectrum.ratios) ratio /= floors.back();
        spectrum.precision /= floors.back();
    }
    window_ = start == Start::still ? *still_window(pattern_, given_, shape_.carriers)
                                    : choose_window(spectra, pattern_.period, given_);
    const bool resolved = given_ && length(*given_) <= length(window_);
    if (resolved) support_.add(*given_);
    if (start == Start::jammed) {
        // A false tap would start as strong as the true ones, so it takes strong evidence.
        if (!resolved) extend(spectra, window_, true);
        // The covariance of all that was received suppresses the signal, and hides how strong its
        // taps are. Taking them to be as strong as the interference amounts to least squares.
        if (!resolved) support_.add(brief_span());
        const std::vector<int> delays = support_.delays();
        for (int delay : delays) powers_.raise(spectra, delay, 1.0 / double(delays.size()));
        return std::vector<double>(shape_.groups, 1);
    }
    extend(spectra, window_, false);
    support_.seed(spectra, window_);
    powers_.revise(spectra, support_);
    // Taps that fill the window leave no gap from which the noise floor could be read.
    const bool full = *std::min_element(floors.begin(), floors.end()) > 0.7;
    if (resolved && (full || length(*given_) <= kShortSpan)) assume(spectra, *given_, 0.5);
    if (start == Start::brief) assume(spectra, brief_span(), 0.3);
    const double noise = std::accumulate(floors.begin(), floors.end(), 0.0) / double(floors.size());
    faint_ = !resolved && noise > 0.4;
    return floors;
}

Span DelayProfile::brief_span() const {
    const int taps = std::clamp(pattern_.period * 3 / 5, 3, 18);
    const int first = given_ ? std::max((*given_)[0], std::min(-1, (*given_)[1] - taps)) : -1;
    return {first, first + taps};
}

bool DelayProfile::doubtful() const {
    if (pilots_suffice()) return faint_ && pattern_.period <= kShortSpan;
    return !given_ || length(*given_) > pattern_.period;
}

/// Shares a total power out over a span, evenly or falling away from delay 0.
void DelayProfile::assume(const Spectra& spectra, Span span, double total, double decay) {
    support_.add(span);
    const auto share = [&](int delay) {
        return std::exp(-std::min(decay * (delay < 0 ? -4 * delay : delay), 10.0));
    };
    double shares = 0;
    for (int delay = span[0]; delay <= span[1]; ++delay) shares += share(delay);
    for (int delay = span[0]; delay <= span[1]; ++delay) {
        powers_.raise(spectra, delay, total * share(delay) / shares);
    }
}

void DelayProfile::extend(const Spectra& spectra, Span range, bool with_data) {
    const double surprise = std::log(length(range)) + (with_data ? kDataSurprise : kPilotSurprise);
    const bool trusted =
        given_ && !overruled_ && support_.has((*given_)[0]) && support_.has((*given_)[1]);
    if (trusted && !support_.extend(spectra, range, surprise + kOverrulingSurprise, with_data)) {
        return;
    }
    overruled_ = true;
    support_.extend(spectra, range, surprise, with_data);
}

void DelayProfile::update(const Spectra& spectra, bool with_data, bool grow) {
    const int size = int(shape_.carriers);
    if (grow) extend(spectra, with_data ? Span{-size / 2, (size - 1) / 2} : window_, with_data);
    const std::vector<int> faint = powers_.revise(spectra, support_);
    if (with_data) {
        // The support recedes from its edges, but not into the span that was given.
        const Support before = support_;
        const bool last_left = before.delays().size() == 1;
        for (int delay : faint) {
            if (given_ && int(wrapped(delay - (*given_)[0], size)) < length(*given_)) continue;
            if (last_left || (before.has(delay - 1) && before.has(delay + 1))) continue;
            support_.remove(delay);
            powers_.drop(delay);
        }
        if (grow) powers_.surround_strong_taps(spectra, support_);
    }
    powers_.list();
}

Span DelayProfile::span() const {
    const int size = int(shape_.carriers);
    const int first =
        length(window_) == size && !given_ ? -size / 2 : (window_[0] + window_[1] - size + 2) / 2;
    std::vector<double> sums(size);
    for (int i = 0; i < size; ++i) sums[i] = powers_.total(first + i);
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    if (!(sums.back() > 0)) return {0, 0};
    const auto reaching = [&](double part) {
        const auto place = std::lower_bound(sums.begin(), sums.end(), part * sums.back());
        return first + int(place - sums.begin());
    };
    return {reaching(0.0025), reaching(0.9975)};
}

}  // namespace gr::prox::ofdm
