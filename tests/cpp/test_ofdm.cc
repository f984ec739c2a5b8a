// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM detector's transform, matrices and smoother against their definitions, and a whole
// frame.
#include <cmath>
#include <random>

#include "check.h"
#include "receivers/ofdm/channel.h"
#include "receivers/ofdm/detector.h"

using namespace gr::prox;
using namespace gr::prox::ofdm;
using check::expect;

namespace {

std::mt19937 generator(1);

Value gaussian() {
    std::normal_distribution<double> normal(0, std::sqrt(0.5));
    return {normal(generator), normal(generator)};
}

Value response(double carrier, double delay, size_t size) {
    return std::polar(1.0, -2 * M_PI * carrier * delay / double(size));
}

void transform_is_the_sum_that_defines_it() {
    for (size_t size : {4, 7, 8, 60, 64, 90}) {
        std::vector<Value> x(size);
        for (Value& value : x) value = gaussian();
        std::vector<Value> y = x;
        Fft fft(size);
        fft.forward(y.data());
        double error = 0;
        for (size_t k = 0; k < size; ++k) {
            Value sum = 0;
            for (size_t n = 0; n < size; ++n) sum += x[n] * response(k, n, size);
            error += std::abs(sum - y[k]);
        }
        fft.backward(y.data());
        for (size_t n = 0; n < size; ++n) error += std::abs(y[n] / double(size) - x[n]);
        expect(error < 1e-9, "the transform is the sum that defines it, and goes back");
    }
}

void inverse_times_matrix_is_the_identity() {
    for (size_t size : {0, 1, 3, 8, 21}) {
        Square matrix, inverse, product;
        matrix.reset(size, 0.1);
        for (size_t term = 0; term < size; ++term) {
            std::vector<Value> v(size);
            for (Value& value : v) value = gaussian();
            for (size_t i = 0; i < size * size; ++i) {
                matrix.add(i / size, i % size, v[i / size] * std::conj(v[i % size]));
            }
        }
        inverse = matrix;
        inverse.invert();
        product.multiply(inverse, matrix);
        double error = 0;
        for (size_t i = 0; i < size * size; ++i) {
            error += std::abs(product.at(i / size, i % size) - double(i / size == i % size));
        }
        expect(error < 1e-9, "a matrix times its inverse is the identity");
    }
}

/// The same Gaussian model, solved for all OFDM symbols in one matrix.
void smoother_equals_the_joint_posterior() {
    const Shape shape{3, 12, 1, 1};
    Taps taps = {{{0, 0, 1.0}, {0, 11, 0.2}, {0, 2, 0.5, true}}};
    const double delays[] = {0, 11, 2.5};
    Gaussians evidence(shape);
    for (size_t cell = 0; cell < 36; cell += 1 + cell % 2) {
        evidence.matrix.row(cell / 12, 0)[cell % 12] = std::norm(gaussian());
        evidence.vector.row(cell / 12, 0)[cell % 12] = gaussian();
    }
    ChannelSmoother smoother(shape);
    smoother.smooth(evidence, taps);

    Square joint;
    joint.reset(9, 0);
    std::vector<Value> matched(9);
    for (size_t i = 0; i < 9; ++i) {
        Value correlation = taps[0][i % 3].power;
        for (size_t t = i / 3 + 1; t-- > 0; correlation *= smoother.transition(t)) {
            joint.add(i, 3 * t + i % 3, correlation);
        }
    }
    joint.invert();
    for (size_t i = 0; i < 9 * 12; ++i) {
        const size_t row = i / 12, t = row / 3, k = i % 12;
        const Value left = std::conj(response(k, delays[row % 3], 12));
        matched[row] += left * evidence.vector.row(t, 0)[k];
        for (size_t l = 0; l < 3; ++l) {
            joint.add(row, 3 * t + l,
                      left * evidence.matrix.row(t, 0)[k] * response(k, delays[l], 12));
        }
    }
    joint.invert();
    const std::vector<Value> means = joint * matched;
    double error = 0;
    for (size_t cell = 0; cell < 36; ++cell) {
        const size_t t = cell / 12, k = cell % 12;
        Value mean = 0, variance = 0;
        for (size_t l = 0; l < 3; ++l) {
            mean += response(k, delays[l], 12) * means[3 * t + l];
            for (size_t m = 0; m < 3; ++m) {
                variance += response(k, delays[l] - delays[m], 12) * joint.at(3 * t + l, 3 * t + m);
            }
        }
        error += std::abs(mean - smoother.channel().vector.row(t, 0)[k]) +
                 std::abs(variance - smoother.channel().matrix.row(t, 0)[k]);
    }
    expect(error < 1e-9, "the smoother's means and variances are the joint posterior's");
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
        transform_is_the_sum_that_defines_it();
        inverse_times_matrix_is_the_identity();
        smoother_equals_the_joint_posterior();
        frame_is_decoded(false);
        frame_is_decoded(true);
    });
}
