// SPDX-License-Identifier: GPL-3.0-or-later
#include <cmath>
#include <vector>

#include "check.h"
#include "spatial/beam.h"

using gr::prox::Sample;
using namespace gr::prox::spatial;

namespace {

std::vector<Sample> spiral(size_t count, float step) {
    std::vector<Sample> values;
    for (size_t n = 0; n < count; ++n) values.push_back(std::polar(1 + float(n % 3), step * n));
    return values;
}

void test_steering(size_t subcarriers, size_t antennas) {
    const std::vector<int64_t> lengths = {3, 0, 19, 1};
    const auto items = spiral(23 * subcarriers, 0.7f);
    const auto weights = spiral(lengths.size() * subcarriers * antennas, 1.9f);
    const Beams beams{items.data(),   weights.data(), lengths.data(),
                      lengths.size(), subcarriers,    antennas};
    std::vector<Sample> all(items.size() * antennas), one(items.size());
    steer_all(beams, all.data());
    float worst = 0;
    for (size_t b = 0; b < antennas; ++b) {
        steer_one(beams, b, one.data());
        for (size_t at = 0; at < items.size(); ++at) {
            const size_t item = at / subcarriers, run = item < 3 ? 0 : item < 22 ? 2 : 3;
            const Sample right =
                items[at] * weights[(run * subcarriers + at % subcarriers) * antennas + b];
            worst = std::max(
                {worst, std::abs(one[at] - right), std::abs(all[at * antennas + b] - right)});
        }
    }
    check::expect(worst < 1e-5f, "each antenna sends the item times its run's weight");
}

void tests() {
    for (size_t subcarriers : {1, 6}) {
        for (size_t antennas : {1, 5, 16}) test_steering(subcarriers, antennas);
    }
    const Sample channel[] = {{3e30f, 0}, {NAN, 0}, {0, 2e30f}, {}, {}, {}};
    const std::complex<double> calibration[] = {1, 1, 2};
    Sample weights[6];
    matched_weights(channel, calibration, 2, 3, weights);
    check::expect(std::abs(weights[0] - Sample(0.6f, 0)) + std::abs(weights[1]) +
                          std::abs(weights[2] - Sample(0, -0.8f)) + std::abs(weights[3]) <
                      1e-6f,
                  "weights are conjugate, of unit norm, and 0 where nothing is usable");
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, tests);
}
