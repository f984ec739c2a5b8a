// SPDX-License-Identifier: GPL-3.0-or-later
// The combiner on each SIMD target, for the sanitizers and for NEON.
#include <cmath>
#include <random>
#include <vector>

#include "check.h"
#include "receivers/combine/band/band_combiner.h"
#include "receivers/combine/one/combiner.h"
#include "receivers/combine/one/estimate.h"

namespace {

using namespace gr::prox;
using namespace gr::prox::combine;
using check::expect;

constexpr size_t kLength = 64;

/// A carrier at 10 dB per antenna, with a dead first antenna and one click. With a band there is
/// also a neighbour 20 dB up, whose channel is orthogonal to the carrier's.
void snr_is_the_sum(size_t live, size_t count, Band band) {
    std::mt19937 rng(live);
    std::normal_distribution<float> normal(0, std::sqrt(0.05f));
    const auto wanted = [](size_t t) { return Sample(std::polar(1.0, 0.6 * t)); };
    std::vector<Sample> rows, out;
    for (size_t t = 0; t < count; ++t) {
        rows.push_back(0);
        for (size_t b = 0; b < live; ++b) {
            const Sample neighbour(std::polar(band ? 10.0 : 0.0, 1.3 * t + 2 * M_PI * b / live));
            const Sample noise(normal(rng), normal(rng));
            rows.push_back((wanted(t) + neighbour + noise) * std::polar(1.0f + b, 1.0f * b));
        }
    }
    rows[live] += 1e3f;

    Combiner combiner(live + 1, kLength, band);
    const size_t first = count / 3;
    combiner.push(rows.data(), first, out);
    combiner.push(&rows[first * (live + 1)], count - first, out);
    combiner.flush(out);
    expect(out.size() == count, "every sample comes out");

    Value gain;
    double total = 0;
    for (size_t t = 1; t < out.size(); ++t) {
        gain += Value(out[t] * std::conj(wanted(t))) / (count - 1.0);
        total += std::norm(out[t]) / (count - 1.0);
    }
    expect(std::norm(gain) / (total - std::norm(gain)) > 0.85 * 10 * live, "the SNR is the sum");
}

/// A carrier at 0 dB per antenna under local noise 20 dB up, whose channel is orthogonal to its
/// own.
void local_noise_is_cancelled(size_t antennas) {
    constexpr size_t kCount = 20011;
    std::mt19937 rng(antennas);
    std::normal_distribution<float> normal(0, std::sqrt(0.5f));
    const auto noise = [&] { return Sample{normal(rng), normal(rng)}; };
    const auto wanted = [](size_t t) { return Sample(std::polar(1.0, 0.6 * t)); };
    std::vector<Sample> rows, out;
    for (size_t t = 0; t < kCount; ++t) {
        const Sample local = noise();
        for (size_t b = 0; b < antennas; ++b) {
            const Sample path(std::polar(10.0, 2 * M_PI * b / antennas));
            rows.push_back(wanted(t) + local * path + noise());
        }
    }
    BandCombiner combiner({antennas, 128, 24, 16, 0.064});
    combiner.push(rows.data(), kCount, out);
    combiner.flush(out);
    expect(out.size() == kCount, "every sample of a band comes out");

    Value gain;
    double total = 0;
    for (size_t t = 0; t < out.size(); ++t) {
        gain += Value(out[t] * std::conj(wanted(t))) / double(kCount);
        total += std::norm(out[t]) / kCount;
    }
    expect(std::norm(gain) / (total - std::norm(gain)) > 0.8 * antennas, "the noise is cancelled");
}

void silence_stays_silent() {
    for (const Band& band : {Band(), Band({0.1, 0.2})}) {
        std::vector<Sample> rows(2 * 5000), out;
        Combiner combiner(2, kLength, band);
        combiner.flush(out);
        combiner.push(rows.data(), 5000, out);
        combiner.flush(out);
        expect(out == std::vector<Sample>(5000) && !combiner.tally().signals,
               "silence stays silent");
    }
}

void rounding_residue_has_no_large_eigenvalue() {
    for (const double diagonal : {1e-40, 1e-17}) {
        Matrix residue(2);
        residue[0][0] = diagonal, residue[1][1] = -diagonal;
        residue[0][1] = residue[1][0] = 1e-16;
        Vector axis, scratch;
        expect(std::abs(principal(residue, axis, scratch)) < 2e-16, "a residue stays small");
    }
}

void tests() {
    rounding_residue_has_no_large_eigenvalue();
    for (const size_t live : {2, 5}) {
        local_noise_is_cancelled(live);
        snr_is_the_sum(live, 3 * kFrames * kLength, std::nullopt);
        snr_is_the_sum(live, 2 * kFrames * kLength + 700, {{0.05, 0.14}});
    }
    silence_stays_silent();
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, tests);
}
