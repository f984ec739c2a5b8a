// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/antenna_watch.h"

#include <numeric>

#include "math/complex.h"

namespace gr::prox::combine {
namespace {

constexpr double kMemorySeconds = 0.5;
// Another antenna becomes the best when it is this much better, 1.5 dB, so that equals do not
// alternate. One that is 30 dB down counts as no worse than that.
constexpr double kBetter = 1.4, kLeastSnr = 1e-3;
// A gain is reported for a signal of this SNR, which leakage and skirts do not reach, if the best
// antenna's part is kResolved times the estimate's error.
constexpr double kReported = 10, kResolved = 3;
// A signal of this SNR is unshared if the other antennas have less of it than they have of other
// power, or than kTrace of their noise. Shared ones are, by Rayleigh fading, in 2 % of cases.
constexpr double kStrong = 30, kTrace = 0.5;
// The fall-back begins and ends at these shares of unshared signals.
constexpr double kBegins = 0.7, kEnds = 0.4;
// If one antenna has all but this share of them, the others are deaf or are references for noise.
constexpr double kElsewhere = 0.1;

}  // namespace

AntennaWatch::AntennaWatch(const Layout& layout)
    : layout_(layout),
      keep_(std::exp(-layout.block_seconds / kMemorySeconds)),
      log_snrs_(layout.antennas),
      unshared_(layout.antennas) {}

void AntennaWatch::update(const std::vector<size_t>& centres, const Directions& directions,
                          const NoiseMap& noise, Tally& tally) {
    if (centres.empty()) return;
    const size_t antennas = layout_.antennas;
    signals_ *= keep_, strong_ *= keep_;
    for (size_t b = 0; b < antennas; ++b) log_snrs_[b] *= keep_, unshared_[b] *= keep_;

    math::Reals snrs(antennas), parts(antennas);
    for (const size_t bin : centres) {
        const double level = std::pow(noise.noise().levels[Noise::amplitude][bin], 2);
        for (size_t b = 0; b < antennas; ++b) {
            const double own = noise.power(b, bin);
            snrs[b] = own > 0 ? power(directions.channels.get(b, bin)) * level / own : 0;
            parts[b] = power(directions.beams.get(b, bin)) * own;
            log_snrs_[b] += std::log(std::max(kLeastSnr, snrs[b]));
        }
        ++signals_;
        // An estimate's error shows as signal on each antenna, and hides a gain that is larger.
        const double error = directions.measures[Directions::loss][bin] / antennas;
        const auto leader = std::max_element(snrs.begin(), snrs.end());
        const double snr = directions.measures[Directions::snr][bin];
        if (!incoherent_ && snr > kReported && *leader > kResolved * error) tally.add(snrs, parts);

        if (snr < kStrong) continue;
        const double on_others =
            snr * (std::accumulate(snrs.begin(), snrs.end(), 0.0) / *leader - 1);
        const double rest = directions.measures[Directions::rest][bin];
        ++strong_;
        unshared_[leader - snrs.begin()] += on_others < std::max(rest, kTrace);
    }
    const double unshared = std::accumulate(unshared_.begin(), unshared_.end(), 0.0);
    const double elsewhere = unshared - *std::max_element(unshared_.begin(), unshared_.end());
    incoherent_ =
        unshared > (incoherent_ ? kEnds : kBegins) * strong_ && elsewhere > kElsewhere * unshared;
}

size_t AntennaWatch::best(const NoiseMap& noise) {
    const auto live = [&](size_t b) { return noise.power(b, layout_.bins / 2) > 0; };
    // While it is passed on alone, a change of antenna would move every station.
    const double margin = incoherent_ ? INFINITY : signals_ * std::log(kBetter);
    for (size_t b = 0; b < layout_.antennas; ++b) {
        if (live(b) && (!live(best_) || log_snrs_[b] > log_snrs_[best_] + margin)) best_ = b;
    }
    return best_;
}

}  // namespace gr::prox::combine
