// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/tap_levels.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::prox::ofdm {
namespace {

// On either side of a delay, among the delays that are measured.
constexpr size_t kNeighbours = 8;
constexpr size_t kLevels = 6;
// With room for two more, which stay 0, so that they fill two SIMD vectors.
using Levels = std::array<float, 8>;
// Their Wiener gains miss 1 by a half, a quarter, and then ever less, which spans all that matters.
constexpr Levels kSnrs = {0, 1, 3, 10, 40, 300};
// Above this a tap's Wiener gain is within 1 % of 1, and its own measurement says all.
constexpr double kClearRatio = 100;
// Each round passes what a tap shows on by kNeighbours delays.
constexpr int kRounds = 4;
// In nats: no neighbours can make up for this much evidence against a level.
constexpr float kMostEvidence = 12;

// How many observations of a tap's level each of these is worth.
constexpr float kNeighbourWeight = 0.5, kOtherAntennasWeight = 3, kOtherNeighboursWeight = 0.25;
// What is assumed before any neighbour is seen, in the same units.
constexpr Levels kAssumed = {0.2, 0.1, 0.1, 0.1, 0.1, 0.1};

Levels likelihoods(const Measurement& measurement) {
    static const Levels kLogs = [] {
        Levels logs{};
        for (size_t j = 0; j < kLevels; ++j) logs[j] = std::log1p(kSnrs[j]);
        return logs;
    }();
    const float ratio = float(std::min(measurement.ratio, kClearRatio * kClearRatio));
    Levels values{};
    for (size_t j = 0; j < kLevels; ++j) {
        values[j] = float(measurement.looks) * (ratio / (1 + kSnrs[j]) + kLogs[j]);
    }
    const float least = *std::min_element(values.begin(), values.begin() + kLevels);
    for (size_t j = 0; j < kLevels; ++j) {
        values[j] = values[j] - least < kMostEvidence ? std::exp(least - values[j]) : 0;
    }
    return values;
}

void add(Levels& sum, const Levels& term, float weight) {
    Levels next;
    for (size_t j = 0; j < sum.size(); ++j) next[j] = sum[j] + weight * term[j];
    sum = next;
}

Levels posterior(const Levels& prior, const Levels& likelihood) {
    Levels chances;
    for (size_t j = 0; j < chances.size(); ++j) chances[j] = prior[j] * likelihood[j];
    const float total =
        1 / ((chances[0] + chances[1]) + (chances[2] + chances[3]) + (chances[4] + chances[5]));
    for (float& chance : chances) chance *= total;
    return chances;
}

}  // namespace

std::vector<double> expected_snrs(const std::vector<Measurement>& measurements, size_t antennas) {
    const size_t count = measurements.size(), reach = kNeighbours * antennas;
    std::vector<Levels> likelihood(count), chances(count), nearby(count);
    for (size_t i = 0; i < count; ++i) {
        if (measurements[i].looks == 0) continue;
        likelihood[i] = likelihoods(measurements[i]);
        chances[i] = posterior(kAssumed, likelihood[i]);
    }
    // The more antennas there are, the less each one counts.
    const float share = 1 / std::sqrt(std::max(float(antennas) - 1, 1.0f));
    for (int round = 0; round < kRounds; ++round) {
        for (size_t b = 0; b < antennas; ++b) {
            Levels window{};
            for (size_t i = b; i < count + reach; i += antennas) {
                if (i < count) add(window, chances[i], 1);
                if (i >= 2 * reach + antennas) add(window, chances[i - 2 * reach - antennas], -1);
                if (i < reach) continue;
                nearby[i - reach] = window;
                add(nearby[i - reach], chances[i - reach], -1);
            }
        }
        for (size_t first = 0; first < count; first += antennas) {
            Levels here{}, around{};
            for (size_t i = first; i < first + antennas; ++i) {
                add(here, chances[i], 1);
                add(around, nearby[i], 1);
            }
            for (size_t i = first; i < first + antennas; ++i) {
                if (measurements[i].looks == 0) continue;
                Levels prior = kAssumed;
                add(prior, nearby[i], kNeighbourWeight - share * kOtherNeighboursWeight);
                add(prior, around, share * kOtherNeighboursWeight);
                add(prior, here, share * kOtherAntennasWeight);
                add(prior, chances[i], -share * kOtherAntennasWeight);
                chances[i] = posterior(prior, likelihood[i]);
            }
        }
    }
    std::vector<double> snrs(count);
    for (size_t i = 0; i < count; ++i) {
        if (measurements[i].looks == 0) continue;
        float loss = 0;
        for (size_t j = 0; j < kLevels; ++j) loss += chances[i][j] * (1 / (1 + kSnrs[j]));
        snrs[i] = std::max(1 / loss - 1, 0.0f);
        if (measurements[i].ratio > kClearRatio) snrs[i] = measurements[i].ratio;
    }
    return snrs;
}

}  // namespace gr::prox::ofdm
