// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/phase_loop.h"

#include <algorithm>
#include <cmath>

#include "front/oscillator.h"
#include "mapping/soft_decision.h"

namespace gr::prox::link {

using namespace front;
using namespace spatial;

namespace {

/// exp(j phase) for `count` symbols from `first`, where the carrier is given at their middle.
void carrier_turns(const BurstRows::Instant& first, size_t count, Carrier middle, Sample* turns) {
    const double half = (count - 1) / 2.0, slope = middle.frequency - first.frequency;
    oscillate(middle.phase - half * middle.frequency - first.phase, slope, count, turns);
}

}  // namespace

void PhaseReadings::add(const BurstRows& rows, size_t count, double phase, double variance) {
    const BurstRows::Instant first = rows.at(edges.back());
    const double half = (count - 1) / 2.0;
    const bool usable = std::isfinite(phase) && variance < 1e6;
    readings.push_back({first.time + half,
                        first.phase + half * first.frequency + (usable ? phase : 0),
                        usable ? std::max(variance, 1e-7) : 1e6});
    edges.push_back(edges.back() + count);
}

std::vector<Sample> PhaseReadings::smoothed(const BurstRows& rows, const CarrierModel& model,
                                            size_t first) const {
    const std::vector<Carrier> carrier = CarrierFilter::smooth(model, readings);
    std::vector<Sample> turns(edges.back() - first);
    for (size_t i = 0; i < readings.size(); ++i) {
        if (edges[i] < first) continue;
        carrier_turns(rows.at(edges[i]), edges[i + 1] - edges[i], carrier[i],
                      &turns[edges[i] - first]);
    }
    return turns;
}

PhaseLoop::PhaseLoop(const CarrierModel& model, const PhaseReadings& so_far) : carrier_(model) {
    for (const PhaseReading& reading : so_far.readings) carrier_.update(reading);
}

// Within a group, the phase may wander by a tenth of a radian, or by less than the noise hides.
size_t PhaseLoop::group_size(float noise) const {
    const double phase_noise = carrier_.model().phase_noise;
    const double longest = std::max(0.008 / phase_noise, 0.4 * std::sqrt(noise / phase_noise));
    size_t size = kBlock / 2;
    while (size > 1 && size > longest) size /= 2;
    return size;
}

float PhaseLoop::follow(const BurstRows& rows, const Sample* combined, float noise,
                        const Symbols& symbols, PhaseReadings& readings, Sample* turns,
                        Sample* sent) {
    Sample z[kBlock / 2 + mapping::kSoftOverrun], decided[kBlock / 2 + mapping::kSoftOverrun];
    float spread[kBlock / 2 + mapping::kSoftOverrun], error = 0;
    const double blind_share = symbols.mean ? 0 : mapping::phase_information(symbols.bits, noise);
    const size_t group = group_size(noise);
    size_t next_pilot = symbols.first_pilot;
    for (size_t done = 0; done < symbols.count; done += group, turns += group, sent += group) {
        const size_t count = std::min(group, symbols.count - done);
        const BurstRows::Instant first = rows.at(readings.edges.back());
        const double half = (count - 1) / 2.0;
        const Carrier expected = carrier_.predict(first.time + half);
        carrier_turns(first, count, expected, turns);
        mix(turns, 0, symbols.scrambling + done, count, turns);
        unmix(combined + done, turns, count, z);

        // The phase's information, counted in known symbols.
        double information = count * blind_share;
        const Sample* const mean = symbols.mean ? symbols.mean + done : decided;
        const float* const variance = symbols.mean ? symbols.variance + done : spread;
        if (!symbols.mean) {
            mapping::soft_decisions(z, count, symbols.bits, noise, decided, spread);
            for (; next_pilot < done + count; next_pilot += symbols.pilot_spacing) {
                decided[next_pilot - done] = pilot(symbols.bits);
                spread[next_pilot - done] = 0;
                information += power(pilot(symbols.bits)) - blind_share;
            }
        }
        Sample agreement;
        const float energy = fit_channel({z, 1, 1, count}, mean, &agreement);
        if (symbols.mean) information = energy;
        for (size_t n = 0; n < count; ++n) error += power(z[n] - mean[n]) + variance[n];

        // Soft decisions follow a phase error part of the way, and so hide that part of it.
        const double lead =
            std::arg(agreement) * std::sqrt(power(agreement)) * energy / information;
        const double mixer = first.phase + half * first.frequency;
        readings.add(rows, count, expected.phase - mixer + std::clamp(lead, -3.0, 3.0),
                     noise / (2 * information));
        const double share = carrier_.update(readings.readings.back());
        // The prediction leaves more than the noise, and the new estimate less. Between them is the
        // phase that leaves as much.
        const float correction = carrier_.predict(first.time + half).phase - expected.phase;
        const Sample turn = std::polar(1.0f, correction / float(1 + std::sqrt(1 - share)));
        mix_one(turns, turn, count, turns);
        mix(mean, 0, turns, count, sent);
    }
    return error / symbols.count;
}

}  // namespace gr::prox::link
