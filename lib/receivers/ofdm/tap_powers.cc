// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/tap_powers.h"

#include <cmath>

#include "receivers/ofdm/tap_levels.h"

namespace gr::prox::ofdm {
namespace {

// A tap's SNR is its power times the precision of the whole frame's evidence. Below the first of
// these a tap is not worth its row of the matrices, and above the second it is surely there.
constexpr double kLeastSnr = 0.25, kStrongSnr = 20;
// In nats: noise alone passes this at about one delay in thirty.
constexpr double kFaint = 2;
// A pass costs the cube of a group's taps, and stores two matrices of them per OFDM symbol.
constexpr double kMostTaps = 1024, kMostBytes = 1 << 30;
constexpr size_t kHalfTaps = 2;

/// One tap for each delay, with the smoother's findings pooled over the members of a group.
std::vector<Tap> pooled(const std::vector<Tap>& taps, const Shape& shape, bool half) {
    std::vector<Tap> sums(shape.carriers, Tap{0, 0, 0});
    for (const Tap& tap : taps) {
        if (tap.half != half) continue;
        Tap& sum = sums[tap.delay];
        sum.power = tap.power;
        sum.energy += tap.energy;
        sum.freedom += std::max(tap.freedom, 1e-9);
        sum.explained += std::clamp(tap.explained, 1e-9, 1 - 1e-12) / double(shape.members);
    }
    return sums;
}

/// All taps are revised at once, and neighbours can stand in for each other. So a strong tap moves
/// no further than its own evidence asks, and a weak one falls by steps.
double revised_power(const Tap& tap, double expected_snr, double precision) {
    const double asked = tap.energy / tap.freedom;
    const double least = tap.power * precision > kStrongSnr ? std::clamp(asked, 0.1, 1.0) : 0.25;
    const double factor = expected_snr * (1 / tap.explained - 1);
    return tap.power * std::clamp(factor, least, std::max(asked * asked, 1.0));
}

}  // namespace

TapPowers::TapPowers(const Shape& shape)
    : shape_(shape),
      powers_(shape.groups, std::vector<double>(shape.carriers)),
      surrounded_(shape.carriers),
      taps_(shape.groups) {}

void TapPowers::raise(const Spectra& spectra, int delay, double power) {
    for (size_t group = 0; group < shape_.groups; ++group) {
        double& present = powers_[group][wrapped(delay, shape_.carriers)];
        if (spectra[group].looks > 0) present = std::max(present, power);
    }
}

void TapPowers::drop(int delay) {
    for (auto& powers : powers_) powers[wrapped(delay, shape_.carriers)] = 0;
}

double TapPowers::total(int delay) const {
    double sum = 0;
    for (const auto& powers : powers_) sum += powers[wrapped(delay, shape_.carriers)];
    return sum;
}

std::vector<int> TapPowers::revise(const Spectra& spectra, const Support& support) {
    const size_t groups = shape_.groups;
    const std::vector<int> delays = support.delays();
    std::vector<Tap> taps(delays.size() * groups);
    std::vector<Measurement> measurements(taps.size());
    for (size_t group = 0; group < groups; ++group) {
        const std::vector<Tap> found = pooled(taps_[group], shape_, false);
        for (size_t i = 0; i < delays.size(); ++i) {
            const size_t l = wrapped(delays[i], shape_.carriers);
            const Tap& tap = taps[i * groups + group] = found[l];
            measurements[i * groups + group] =
                tap.power > 0 ? Measurement{tap.energy / tap.freedom / (1 - tap.explained),
                                            std::max(tap.freedom / tap.explained, 1.0)}
                              : Measurement{spectra[group].ratios[l], spectra[group].looks};
        }
    }
    const std::vector<double> snrs = expected_snrs(measurements, groups);
    std::vector<int> faint;
    for (size_t i = 0, at = 0; i < delays.size(); ++i) {
        double sum = 0, looks = 0, strongest = 0;
        for (size_t group = 0; group < groups; ++group, ++at) {
            const double precision = spectra[group].precision;
            if (!(precision > 0)) continue;
            const double power = taps[at].power > 0 ? revised_power(taps[at], snrs[at], precision)
                                                    : snrs[at] / precision;
            powers_[group][wrapped(delays[i], shape_.carriers)] =
                power * precision > kLeastSnr ? std::min(power, 1e3) : 0;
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
    const auto before = powers_;
    for (int delay : support.delays()) {
        const size_t l = wrapped(delay, shape_.carriers);
        bool strong = false;
        for (size_t group = 0; group < shape_.groups; ++group) {
            strong |= before[group][l] * spectra[group].precision > kStrongSnr;
        }
        if (!strong || surrounded_.has(delay)) continue;
        surrounded_.add({delay, delay});
        support.add({delay - 1, delay + 1});
        for (size_t group = 0; group < shape_.groups; ++group) {
            for (int near : {delay - 1, delay + 1}) {
                double& power = powers_[group][wrapped(near, shape_.carriers)];
                // As from a path a sixth of a sample away from the strong tap.
                if (power == 0) power = 0.04 * before[group][l];
            }
        }
    }
}

/// Whole delays give a channel that joins up from one edge of the band to the other, which a path
/// between two samples does not. Taps between the strongest neighbours allow for the step.
std::vector<Tap> TapPowers::half_taps(size_t group) const {
    const std::vector<double>& powers = powers_[group];
    const std::vector<Tap> found = pooled(taps_[group], shape_, true);
    std::vector<Tap> kept, candidates;
    for (size_t l = 0; l < shape_.carriers; ++l) {
        const double pair = std::min(powers[l], powers[(l + 1) % shape_.carriers]);
        if (pair == 0) continue;
        if (found[l].power > 0) {
            const double asked = std::clamp(found[l].energy / found[l].freedom, 0.25, 4.0);
            kept.push_back({0, l, std::clamp(asked * found[l].power, 1e-12, 1e3), true});
        } else {
            candidates.push_back({0, l, pair / 2, true});
        }
    }
    std::stable_sort(candidates.begin(), candidates.end(),
                     [](const Tap& x, const Tap& y) { return x.power > y.power; });
    for (size_t i = 0; i < candidates.size() && kept.size() < kHalfTaps; ++i) {
        kept.push_back(candidates[i]);
    }
    return kept;
}

void TapPowers::list() {
    const double matrices = 2.0 * double(shape_.symbols * shape_.groups);
    const double rows = std::min(kMostTaps, std::sqrt(kMostBytes / sizeof(Value) / matrices));
    const size_t most = std::max<size_t>(size_t(rows) / shape_.members, 1);
    exhausted_ = false;
    for (size_t group = 0; group < shape_.groups; ++group) {
        std::vector<double>& powers = powers_[group];
        std::vector<size_t> delays;
        for (size_t l = 0; l < shape_.carriers; ++l) {
            if (powers[l] > 0) delays.push_back(l);
        }
        if (delays.size() > most) {
            exhausted_ = true;
            std::stable_sort(delays.begin(), delays.end(),
                             [&](size_t x, size_t y) { return powers[x] > powers[y]; });
            for (; delays.size() > most; delays.pop_back()) powers[delays.back()] = 0;
        }
        const std::vector<Tap> halves = half_taps(group);
        std::vector<Tap>& taps = taps_[group];
        taps.clear();
        for (size_t member = 0; member < shape_.members; ++member) {
            for (size_t l : delays) taps.push_back({member, l, powers[l]});
            for (const Tap& tap : halves) taps.push_back({member, tap.delay, tap.power, true});
        }
    }
}

}  // namespace gr::prox::ofdm
