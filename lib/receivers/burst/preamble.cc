// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/preamble.h"

#include <algorithm>
#include <cmath>

#include "front/oscillator.h"
#include "math/thresholds.h"
#include "receivers/burst/header_code.h"

namespace gr::prox::link {

using namespace front;
using namespace spatial;

namespace {

constexpr size_t kInner = kInnerCode.size();
/// Noise passes at this rate in each of some 20 trials, which the scanner has already selected.
constexpr double kFalseFrequency = 1e-8;

/// The soft values of the headers, descrambled.
std::vector<float> header_values(const BurstRows& rows, const Training& training,
                                 const std::vector<Sample>& scrambling) {
    const size_t first = training.sent.size(), count = scrambling.size();
    std::vector<Sample> combined(count);
    combine(rows.vectors(first, count), training.weights.data(), combined.data());
    PhaseReadings readings = training.readings;
    PhaseLoop loop(training.carrier, readings);
    for (size_t done = 0; done < count; done += PhaseLoop::kBlock) {
        Sample turns[PhaseLoop::kBlock], sent[PhaseLoop::kBlock];
        const PhaseLoop::Symbols symbols{std::min(PhaseLoop::kBlock, count - done),
                                         &scrambling[done], 1};
        loop.follow(rows, &combined[done], training.noise(), symbols, readings, turns, sent);
    }
    const std::vector<Sample> turns = readings.smoothed(rows, training.carrier, first);
    std::vector<float> values(count);
    for (size_t n = 0; n < count; ++n) {
        values[n] = times_conj(combined[n], times(turns[n], scrambling[n])).real();
    }
    return values;
}

}  // namespace

const std::vector<Sample>& preamble(int lead_in) {
    const auto tail = [](size_t symbols) {
        std::vector<Sample> all;
        for (const float outer : kLongOuterCode) {
            for (const float inner : kInnerCode) all.push_back(outer * inner);
        }
        return std::vector<Sample>(all.end() - symbols, all.end());
    };
    static const auto plain = tail(kPreambleSymbols), led = tail(kLeadInSymbols + kPreambleSymbols);
    return lead_in ? led : plain;
}

std::optional<double> find_frequency(const BurstRows& rows, const std::vector<Sample>& known) {
    const size_t count = known.size(), antennas = rows.antennas(), blocks = count / kInner;
    Nuller nuller(antennas, 1, Nuller::Source::mixed);
    nuller.add(rows.vectors(0, count));
    nuller.set_floor(rows.placement().dc.data());
    nuller.update_blindly();
    std::vector<Sample> despread(blocks * antennas), white(blocks * antennas + kOverrun);
    for (size_t i = 0; i < blocks; ++i) {
        fit_channel(rows.vectors(i * kInner, kInner), &known[i * kInner], &despread[i * antennas]);
    }
    nuller.apply({despread.data(), antennas, antennas, blocks}, white.data());

    // The trials are a quarter of the main lobe apart, and reach four standard deviations of the
    // scanner's weakest estimate.
    const int side = 8 * std::sqrt(double(count) / kPreambleSymbols) + 2;
    const double spacing = 2 * kPi / (4 * count);
    std::vector<Sample> turns(blocks), match(antennas);
    std::vector<double> energy;
    for (int trial = -side; trial <= side; ++trial) {
        oscillate(0, trial * spacing * kInner, blocks, turns.data());
        fit_channel({white.data(), antennas, antennas, blocks}, turns.data(), match.data());
        energy.push_back(0);
        for (const Sample value : match) energy.back() += count * power(value);
    }
    // Noise gives each antenna a power with a mean of 1.
    const auto best = std::max_element(energy.begin(), energy.end());
    const double live = std::max<size_t>(nuller.live(), 1);
    if (!(math::power_tail(live, *best / live) < kFalseFrequency)) return std::nullopt;
    double place = best - energy.begin() - side;
    if (std::abs(place) < side) {
        place += (best[1] - best[-1]) / (2 * (2 * best[0] - best[1] - best[-1]) + 1e-9);
    }
    return place * spacing;
}

std::optional<HeaderReading> read_header(const BurstRows& rows, const Training& training) {
    std::vector<Sample> scrambling(rows.symbols() - training.sent.size());
    Scrambler scrambler;
    for (Sample& turn : scrambling) turn = scrambler.next();

    const std::vector<float> values = header_values(rows, training, scrambling);
    for (const bool swapped : {false, true}) {
        for (size_t used = values.size(); used > 0; used -= kHeaderSymbols) {
            // Swapping I and Q conjugates the scrambler's turns, which negates j and -j.
            HeaderSigns signs{};
            for (size_t n = 0; n < used; ++n) {
                const bool negated = swapped && scrambling[n].imag() != 0;
                signs[n % kHeaderSymbols] += negated ? -values[n] : values[n];
            }
            if (const auto header = decode_header(signs)) return {{*header, swapped}};
        }
    }
    return std::nullopt;
}

}  // namespace gr::prox::link
