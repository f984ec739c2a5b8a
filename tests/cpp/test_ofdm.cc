// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM detector's smoother against its definition, and a whole frame.
#include <cmath>
#include <random>

#include "check.h"
#include "receivers/ofdm/channel.h"
#include "receivers/ofdm/detector.h"

using namespace gr::prox;
using namespace gr::prox::ofdm;
using check::expect;
using math::Value;

namespace {

std::mt19937 generator(1);

Value gaussian() {
    std::normal_distribution<double> normal(0, std::sqrt(0.5));
    return {normal(generator), normal(generator)};
}

Value response(double carrier, double delay, size_t size) {
    return std::polar(1.0, -2 * M_PI * carrier * delay / double(size));
}

/// The same Gaussian model, solved for all OFDM symbols in one matrix.
void smoother_equals_the_joint_posterior(bool full) {
    const Shape shape{3, 12, 1};
    Taps taps = {{{0, 1.0}, {11, 0.2}, {2, 0.5, true}}};
    const double delays[] = {0, 11, 2.5};
    Evidence evidence(shape);
    for (size_t cell = 0; cell < 36; cell += 1 + cell % 2) {
        evidence.weights.row(cell / 12)[cell % 12] = float(std::norm(gaussian()));
        evidence.sums.row(cell / 12)[cell % 12] = gaussian();
    }
    ChannelSmoother smoother(shape, 0.1);
    smoother.smooth(evidence, Precision(shape), taps, full);

    math::Matrix joint(9);
    math::Vector matched(9);
    for (size_t i = 0; i < 9; ++i) {
        Value correlation = taps[0][i % 3].power;
        for (size_t t = i / 3 + 1; t-- > 0; correlation *= smoother.transition(t))
            joint[i][3 * t + i % 3] = correlation;
    }
    math::invert(joint);
    for (size_t i = 0; i < 9 * 12; ++i) {
        const size_t row = i / 12, t = row / 3, k = i % 12;
        const Value left = std::conj(response(k, delays[row % 3], 12));
        matched[row] += left * Value(evidence.sums.row(t)[k]);
        for (size_t l = 0; l < 3; ++l) {
            joint[row][3 * t + l] +=
                left * double(evidence.weights.row(t)[k]) * response(k, delays[l], 12);
        }
    }
    math::invert(joint);
    const math::Vector means = math::multiply(joint, matched);
    double mean_error = 0, variance_error = 0;
    for (size_t cell = 0; cell < 36; ++cell) {
        const size_t t = cell / 12, k = cell % 12;
        Value mean = 0, variance = 0;
        for (size_t l = 0; l < 3; ++l) {
            mean += response(k, delays[l], 12) * means[3 * t + l];
            for (size_t m = 0; m < 3; ++m)
                variance += response(k, delays[l] - delays[m], 12) * joint[3 * t + l][3 * t + m];
        }
        const double without_cell = 1 / (1 / variance.real() - evidence.weights.row(t)[k]);
        mean_error += std::abs(mean - Value(smoother.channel().row(t)[k])) / 36;
        variance_error +=
            std::abs(smoother.prediction().variance.row(t)[k] / without_cell - 1) / 36;
    }
    expect(mean_error < (full ? 1e-5 : 0.02), "the smoother's means are the joint posterior's");
    if (full)
        expect(variance_error < 1e-3, "its variances are those without the cell's own evidence");
}

void frame_is_decoded(bool jammed) {
    constexpr size_t kSymbols = 3, kCarriers = 64, kAntennas = 3, kCells = kSymbols * kCarriers;
    const Settings settings{kAntennas, kCarriers, {{1, 0}, {0, 1}, {-1, 0}, {0, -1}},
                            {},        jammed,    10};
    std::vector<Role> roles(kCells);
    std::vector<Sample> pilots(kCells), samples(kCells * kAntennas);
    std::vector<uint8_t> sent;
    Value gains[kAntennas][3];
    for (auto& row : gains) std::generate_n(row, 3, gaussian);
    for (size_t cell = 0; cell < kCells; ++cell) {
        const uint8_t index = generator() % 4;
        roles[cell] = cell % 4 ? Role::data : Role::pilot;
        cell % 4 ? sent.push_back(index) : void(pilots[cell] = settings.points[index]);
        const Value jammer = jammed ? 5.0 * gaussian() : 0;
        for (size_t b = 0; b < kAntennas; ++b) {
            const Value channel =
                gains[b][0] + gains[b][1] * response(cell % kCarriers, 3, kCarriers);
            samples[cell * kAntennas + b] = Sample(channel * Value(settings.points[index]) +
                                                   gains[b][2] * jammer + 0.02 * gaussian());
        }
    }
    samples[7] = NAN;
    std::vector<uint8_t> symbols(sent.size());
    std::vector<float> llr(2 * sent.size()), noise(samples.size()), snr_db(kSymbols);
    std::vector<Sample> equalised(sent.size()), channel(samples.size());
    bool valid[kSymbols] = {}, exhausted[kSymbols] = {};
    int delays[2 * kSymbols] = {};
    detect(settings, {kSymbols, samples.data(), roles.data(), pilots.data()},
           {symbols.data(), llr.data(), equalised.data(), channel.data(), noise.data(),
            snr_db.data(), valid, exhausted, delays});
    expect(symbols == sent && valid[0],
           jammed ? "a jammed frame is decoded" : "a frame is decoded");
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, [] {
        smoother_equals_the_joint_posterior(true);
        smoother_equals_the_joint_posterior(false);
        frame_is_decoded(false);
        for (int draw = 0; draw < 8; ++draw) frame_is_decoded(true);
    });
}
