// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/window.h"

#include <cmath>
#include <numeric>

#include "spatial/floor.h"

namespace gr::prox::ofdm {
namespace {

/// The floor is read from runs of this many delays, or of a sixteenth of the period if that is
/// more. Taps come in clusters, which a run's mean then shows more clearly than each delay does.
constexpr int kShortestRun = 3, kRunsPerPeriod = 16;
/// The sidelobes of the taps hide any floor that is more than 30 dB below the signal.
constexpr double kLowestFloor = 1e-3;

/// Channels have long tails, and begin a little early if the FFT window is late. So one part in
/// kUsualLead of a window lies before delay 0, and in one that is short of room, one in kLeastLead.
constexpr int kUsualLead = 4, kLeastLead = 6;
/// Few systems have a prefix of more than a quarter of the symbol.
constexpr int kSymbolsPerPrefix = 4;

/// A window's cut costs the power beside it. These weights on the power that it moves from one end
/// to the other, and on all the power for each period that it moves, decide only between cuts that
/// have about as little beside them.
constexpr double kMovedWeight = 0.15, kDistanceWeight = 0.04;

}  // namespace

double noise_floor(const ResidualSpectrum& spectrum, int period) {
    if (spectrum.looks == 0) return 1;
    const int run = std::max(period / kRunsPerPeriod, kShortestRun);
    const auto at = [&](int i) {
        return spectrum.ratios[wrapped(i % period - period / 2, spectrum.ratios.size())];
    };
    std::vector<float> means;
    double sum = 0;
    for (int i = 0; i < period + run; ++i) {
        sum += at(i) - (i >= run ? at(i - run) : 0);
        if (i >= run) means.push_back(float(sum / run));
    }
    // An estimator takes longer to make than to use, and frames of one kind need the same.
    thread_local std::optional<std::pair<long, spatial::FloorEstimator>> last;
    const long terms = std::lround(run * spectrum.looks);
    if (!last || last->first != terms) last.emplace(terms, spatial::FloorEstimator(double(terms)));
    return std::clamp(last->second(means.data(), means.size()), kLowestFloor, 1.0);
}

Span choose_window(const Spectra& spectra, int period, const std::optional<Span>& given) {
    int preferred = -period / kUsualLead;
    int lowest = preferred - period / 2, highest = lowest + period - 1;
    if (given) {
        const auto [first, last] = *given;
        lowest = std::min(first, last + 1 - period);
        highest = std::max(first, last + 1 - period);
        preferred = (lowest + highest) / 2;
        if (last - first >= period) {
            // A span of more than a period says only that the taps lie within it.
            lowest -= period / kLeastLead;
            preferred = std::clamp(-period / kUsualLead, lowest, highest);
        }
    }
    // The significant power up to each delay, and the sums of that, from which a triangle follows.
    const int reach = std::max(period / kRunsPerPeriod, 1), origin = lowest - reach;
    std::vector<double> excess(highest + period + reach - origin + 1), twice(excess.size() + 1);
    for (const ResidualSpectrum& spectrum : spectra) {
        const double limit = 1 + kSignificant / std::sqrt(spectrum.looks);
        for (size_t i = 1; i < excess.size() && spectrum.looks > 0; ++i) {
            const float ratio =
                spectrum.ratios[wrapped(origin + int(i) - 1, spectrum.ratios.size())];
            excess[i] += std::max(ratio - limit, 0.0);
        }
    }
    std::partial_sum(excess.begin(), excess.end(), excess.begin());
    std::partial_sum(excess.begin(), excess.end(), twice.begin() + 1);
    const auto before = [&](int delay) { return excess[delay - origin]; };
    const double total = before(preferred + period) - before(preferred);

    int best = preferred;
    double least = HUGE_VAL;
    for (int first = lowest; first <= highest && total > 0; ++first) {
        const double* sums = &twice[first - origin];
        const double beside = (sums[reach + 1] - sums[1] - sums[0] + sums[-reach]) / reach;
        const double cost = beside + kMovedWeight * std::abs(before(first) - before(preferred)) +
                            kDistanceWeight * total * std::abs(first - preferred) / period;
        if (cost < least) least = cost, best = first;
    }
    return {best, best + period - 1};
}

std::optional<Span> still_window(const Frame& frame, const std::optional<Span>& given) {
    const PilotPattern& pattern = frame.pattern;
    if (!pattern.suffices()) return std::nullopt;
    const int lead = -pattern.period / kLeastLead;
    Span window = given.value_or(Span{lead, int(frame.shape.carriers) / kSymbolsPerPrefix});
    window[0] = std::max(window[0], std::min(lead, window[1] + 1 - pattern.frame_period));
    window[1] = std::min(window[1], window[0] + pattern.frame_period - 1);
    if (length(window) <= pattern.period + (given ? 0 : pattern.period / 2)) return std::nullopt;
    return window;
}

}  // namespace gr::prox::ofdm
