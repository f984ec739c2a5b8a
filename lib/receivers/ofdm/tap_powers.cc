// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/tap_powers.h"

#include <cmath>
#include <utility>

#include "receivers/ofdm/tap_levels.h"

namespace gr::prox::ofdm {
namespace {

/// A tap's SNR is its power times the precision of the whole frame's evidence. Leaving out one
/// below the first of these costs under a twentieth of what a tap's noise does. Noise alone reaches
/// the second at one delay in 500 million.
constexpr double kLeastSnr = 0.25, kStrongSnr = 20;
/// In nats: noise alone passes this at about one delay in thirty.
constexpr double kFaint = 2;
/// Powers stay in this range, where the whole signal's is about 1.
constexpr double kLeastPower = 1e-12, kMostPower = 1e3;
/// The factor by which one pass may lower the power of a weak tap, and of a strong one.
constexpr double kWeakStep = 0.25, kStrongStep = 0.1;
/// The power that a path a sixth of a sample away from a tap gives the next tap: (1/5)².
constexpr double kNeighbourShare = 0.04;
/// One allows for the step between the band's edges, and the second for that in its slope.
constexpr size_t kHalfTaps = 2;
/// Whole delays can make that step within this many empty carriers, which saves half of each FFT.
constexpr size_t kWideGuard = 64;

/// The smoother's findings, kept away from the values at which they would divide by 0.
Tap bounded(Tap tap) {
    tap.freedom = std::max(tap.freedom, kLeastPower);
    tap.explained = std::clamp(tap.explained, kLeastPower, 1 - kLeastPower);
    return tap;
}

/// All taps are revised at once, and neighbours can stand in for each other. So a strong tap moves
/// no further than its own evidence asks, and a weak one falls by steps.
double revised_power(const Tap& tap, double expected_snr, double precision) {
    const double asked = tap.energy / tap.freedom;
    const bool strong = tap.power * precision > kStrongSnr;
    const double least = strong ? std::clamp(asked, kStrongStep, 1.0) : kWeakStep;
    const double factor = expected_snr * (1 / tap.explained - 1);
    return tap.power * std::clamp(factor, least, std::max(asked * asked, 1.0));
}

}  // namespace

TapPowers::TapPowers(const Frame& frame)
    : shape_(frame.shape),
      needs_half_taps_(frame.used.front() + shape_.carriers - 1 - frame.used.back() < kWideGuard),
      powers_(shape_.antennas, std::vector<float>(shape_.carriers)),
      surrounded_(shape_.carriers),
      taps_(shape_.antennas) {}

void TapPowers::raise(const Spectra& spectra, int delay, double power) {
    for (size_t a = 0; a < shape_.antennas; ++a) {
        float& present = powers_[a][wrapped(delay, shape_.carriers)];
        if (spectra[a].looks > 0) present = std::max(present, float(power));
    }
}

void TapPowers::drop(int delay) {
    for (auto& powers : powers_) powers[wrapped(delay, shape_.carriers)] = 0;
}

std::vector<int> TapPowers::revise(const Spectra& spectra, const Support& support) {
    const size_t antennas = shape_.antennas;
    const std::vector<int> delays = support.delays();
    std::vector<Tap> taps(delays.size() * antennas);
    std::vector<Measurement> measurements(taps.size());
    std::vector<const Tap*> found(shape_.carriers);
    for (size_t a = 0; a < antennas; ++a) {
        for (const Tap& tap : taps_[a]) {
            if (!tap.half) found[tap.delay] = &tap;
        }
        for (size_t i = 0, at = a; i < delays.size(); ++i, at += antennas) {
            const size_t l = wrapped(delays[i], shape_.carriers);
            measurements[at] = {spectra[a].ratios[l], spectra[a].looks};
            if (!found[l]) continue;
            const Tap& tap = taps[at] = bounded(*std::exchange(found[l], nullptr));
            measurements[at] = {tap.energy / tap.freedom / (1 - tap.explained),
                                std::max(tap.freedom / tap.explained, 1.0)};
        }
    }
    const std::vector<double> snrs = expected_snrs(measurements, antennas);
    std::vector<int> faint;
    for (size_t i = 0, at = 0; i < delays.size(); ++i) {
        double sum = 0, looks = 0, strongest = 0;
        for (size_t a = 0; a < antennas; ++a, ++at) {
            const double precision = spectra[a].precision;
            if (!(precision > 0)) continue;
            const double power = taps[at].power > 0 ? revised_power(taps[at], snrs[at], precision)
                                                    : snrs[at] / precision;
            powers_[a][wrapped(delays[i], shape_.carriers)] =
                power * precision > kLeastSnr ? float(std::min(power, kMostPower)) : 0;
            strongest = std::max(strongest, power * precision);
            sum += measurements[at].ratio * measurements[at].looks;
            looks += measurements[at].looks;
        }
        if (looks > 0 && strongest < kStrongSnr && surprise_of(sum / looks, looks) < kFaint) {
            faint.push_back(delays[i]);
        }
    }
    return faint;
}

/// A path between two samples spreads over the taps around it. The residual hardly shows those,
/// since with guard bands the taps that are there can nearly stand in for them.
void TapPowers::surround_strong_taps(const Spectra& spectra, Support& support) {
    std::vector<int> strong;
    for (int delay : support.delays()) {
        bool found = false;
        for (size_t a = 0; a < shape_.antennas; ++a) {
            found |=
                powers_[a][wrapped(delay, shape_.carriers)] * spectra[a].precision > kStrongSnr;
        }
        if (found && !surrounded_.has(delay)) strong.push_back(delay);
    }
    for (int delay : strong) {
        const size_t l = wrapped(delay, shape_.carriers);
        surrounded_.add({delay, delay});
        support.add({delay - 1, delay + 1});
        for (size_t a = 0; a < shape_.antennas; ++a) {
            for (int near : {delay - 1, delay + 1}) {
                float& power = powers_[a][wrapped(near, shape_.carriers)];
                if (power == 0) power = float(kNeighbourShare * powers_[a][l]);
            }
        }
    }
}

/// Whole delays give a channel that joins up from one edge of the band to the other, which a path
/// between two samples does not. Taps between the strongest neighbours allow for the step.
std::vector<Tap> TapPowers::half_taps(size_t antenna, const std::vector<Tap>& whole) const {
    const auto pair = [&powers = powers_[antenna]](size_t l) {
        return std::min(powers[l], powers[(l + 1) % powers.size()]);
    };
    std::vector<Tap> kept, candidates;
    for (const Tap& tap : taps_[antenna]) {
        if (!tap.half || pair(tap.delay) == 0) continue;
        const double asked =
            std::clamp(tap.energy / bounded(tap).freedom, kWeakStep, 1 / kWeakStep);
        kept.push_back({tap.delay, std::clamp(asked * tap.power, kLeastPower, kMostPower), true});
    }
    for (const Tap& tap : whole) {
        const auto same = [&](const Tap& other) { return other.delay == tap.delay; };
        if (pair(tap.delay) == 0 || std::any_of(kept.begin(), kept.end(), same)) continue;
        candidates.push_back({tap.delay, pair(tap.delay) / 2, true});
    }
    while (kept.size() < kHalfTaps && !candidates.empty()) {
        const auto weaker = [](const Tap& x, const Tap& y) { return x.power < y.power; };
        const auto strongest = std::max_element(candidates.begin(), candidates.end(), weaker);
        const auto later = [&](const Tap& tap) { return tap.delay > strongest->delay; };
        kept.insert(std::find_if(kept.begin(), kept.end(), later), *strongest);
        candidates.erase(strongest);
    }
    return kept;
}

void TapPowers::list(const Support& support) {
    std::vector<size_t> delays;
    for (int delay : support.delays()) delays.push_back(wrapped(delay, shape_.carriers));
    std::rotate(delays.begin(), std::min_element(delays.begin(), delays.end()), delays.end());
    for (size_t a = 0; a < shape_.antennas; ++a) {
        std::vector<Tap> taps;
        taps.reserve(taps_[a].size());
        for (size_t l : delays) {
            if (powers_[a][l] > 0) taps.push_back({l, powers_[a][l]});
        }
        if (needs_half_taps_) {
            for (const Tap& tap : half_taps(a, taps)) taps.push_back(tap);
        }
        taps_[a] = std::move(taps);
    }
}

}  // namespace gr::prox::ofdm
