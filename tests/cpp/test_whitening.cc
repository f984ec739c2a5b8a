// SPDX-License-Identifier: GPL-3.0-or-later
// Every array has its exact size, so that the address sanitizer sees an access past its end.
#include <random>

#include "check.h"
#include "spatial/whitening.h"

using namespace gr::prox;

namespace {

void whitened_vectors_have_unit_covariance(size_t antennas, size_t taps, size_t count) {
    std::mt19937 bits(1);
    std::normal_distribution<float> normal;
    const size_t rows = antennas * taps;
    std::vector<Sample> samples((count + taps - 1) * antennas), white(count * rows), back(white);
    for (size_t i = 0; i < samples.size(); ++i) {
        samples[i] =
            Sample(normal(bits), normal(bits)) + (i ? Sample(0, 0.8f) * samples[i - 1] : 0);
    }
    spatial::Covariance before(rows), after(rows);
    spatial::Whitener whitener(rows);
    before.add(samples.data(), count, antennas);
    whitener.set(before);
    whitener.apply(samples.data(), count, antennas, white.data());
    after.add(white.data(), count, rows);
    whitener.restore(white.data(), count, back.data());

    double worst = 0, worst_back = 0;
    for (size_t i = 0; i < rows * rows; ++i) {
        worst =
            std::max(worst, std::abs(after.at(i / rows, i % rows) - 1.0 * (i / rows == i % rows)));
    }
    for (size_t i = 0; i < back.size(); ++i) {
        worst_back = std::max<double>(worst_back,
                                      std::abs(back[i] - samples[i / rows * antennas + i % rows]));
    }
    check::expect(worst < 1e-3, "whitened vectors have unit covariance");
    check::expect(worst_back < 1e-3, "restoring undoes whitening");
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, [] {
        for (const size_t antennas : {1, 2, 5, 16}) {
            for (const size_t taps : {1, 3})
                whitened_vectors_have_unit_covariance(antennas, taps, 301);
        }
    });
}
