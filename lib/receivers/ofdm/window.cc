// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/window.h"

#include <cmath>

namespace gr::prox::ofdm {
namespace {

/// N over the median distance between the carriers.
int period_of(const std::vector<size_t>& carriers, size_t size) {
    if (carriers.size() < 2) return 1;
    std::vector<size_t> gaps;
    for (size_t i = 1; i < carriers.size(); ++i) gaps.push_back(carriers[i] - carriers[i - 1]);
    std::sort(gaps.begin(), gaps.end());
    return int(size / gaps[gaps.size() / 2]);
}

}  // namespace

PilotPattern::PilotPattern(const Frame& frame) {
    const Shape& shape = frame.shape;
    std::vector<bool> ever(shape.carriers);
    std::vector<size_t> carriers;
    for (size_t t = 0; t < shape.symbols; ++t) {
        carriers.clear();
        for (size_t k : frame.used) {
            if (frame.role(t, k) != Role::pilot || frame.pilot(t, k) == 0.0) continue;
            carriers.push_back(k);
            ever[k] = true;
        }
        total += carriers.size();
        if (carriers.size() <= count) continue;
        count = carriers.size();
        period = period_of(carriers, shape.carriers);
    }
    carriers.clear();
    for (size_t k : frame.used) {
        if (ever[k]) carriers.push_back(k);
    }
    frame_period = std::max(period, period_of(carriers, shape.carriers));
}

double noise_floor(const ResidualSpectrum& spectrum, int period, bool filled) {
    if (spectrum.looks == 0) return 1;
    const int run = std::max(period / 16, 3);
    const auto at = [&](int i) {
        return spectrum.ratios[wrapped(i % period - period / 2, spectrum.ratios.size())];
    };
    double sum = 0, least = HUGE_VAL;
    for (int i = 0; i < period + run; ++i) {
        sum += at(i) - (i >= run ? at(i - run) : 0);
        if (i >= run) least = std::min(least, sum / run);
    }
    // The lowest of many noisy means lies about two standard deviations below their level.
    const double lowest = least * std::exp(2 / std::sqrt(run * spectrum.looks));
    // Too low a floor turns noise into taps. Where taps are few, the median is the surer guide.
    std::vector<double> ratios(period);
    for (int i = 0; i < period; ++i) ratios[i] = at(i);
    std::nth_element(ratios.begin(), ratios.begin() + period / 2, ratios.end());
    const double typical = ratios[period / 2] / (1 - 0.31 / spectrum.looks);
    return std::clamp(std::clamp(typical, lowest, filled ? lowest : 2 * lowest), 1e-3, 1.0);
}

Span choose_window(const Spectra& spectra, int period, const std::optional<Span>& given) {
    std::vector<double> excess(spectra[0].ratios.size());
    for (const ResidualSpectrum& spectrum : spectra) {
        for (size_t l = 0; l < excess.size() && spectrum.looks > 0; ++l) {
            excess[l] += std::max(spectrum.ratios[l] - 1 - 3 / std::sqrt(spectrum.looks), 0.0);
        }
    }
    // Channels have long tails, and begin a little early if the FFT window is late.
    int preferred = -period / 4;
    int lowest = preferred - period / 2, highest = lowest + period - 1;
    if (given) {
        const auto [first, last] = *given;
        lowest = std::min(first, last + 1 - period);
        highest = std::max(first, last + 1 - period);
        preferred = (lowest + highest) / 2;
        if (last - first >= period) {
            // A span of more than a period says only that the taps lie within it.
            lowest -= period / 6;
            preferred = std::clamp(-period / 4, lowest, highest);
        }
    }
    double total = 0;
    for (int l = 0; l < period; ++l) total += excess[wrapped(preferred + l, excess.size())];
    const int reach = std::max(period / 16, 1);
    int best = preferred;
    double least = HUGE_VAL;
    for (int first = lowest; first <= highest && total > 0; ++first) {
        // The cut should stay near its preferred place, move little power from one end of the
        // window to the other, and above all have little power beside it.
        double cost = 0.04 * total * std::abs(first - preferred) / period;
        for (int l = std::min(first, preferred); l < std::max(first, preferred); ++l) {
            cost += 0.15 * excess[wrapped(l, excess.size())];
        }
        for (int l = 0; l < reach; ++l) {
            cost += (1 - double(l) / reach) * (excess[wrapped(first + l, excess.size())] +
                                               excess[wrapped(first - 1 - l, excess.size())]);
        }
        if (cost < least) least = cost, best = first;
    }
    return {best, best + period - 1};
}

std::optional<Span> still_window(const PilotPattern& pattern, const std::optional<Span>& given,
                                 size_t fft_len) {
    // Few systems have a prefix of more than a quarter of the symbol.
    Span window = given.value_or(Span{-pattern.period / 6, int(fft_len) / 4});
    window[0] =
        std::max(window[0], std::min(-pattern.period / 6, window[1] + 1 - pattern.frame_period));
    window[1] = std::min(window[1], window[0] + pattern.frame_period - 1);
    if (length(window) <= pattern.period + (given ? 0 : pattern.period / 2)) return std::nullopt;
    return window;
}

}  // namespace gr::prox::ofdm
