// SPDX-License-Identifier: GPL-3.0-or-later
#include "mapping/constellation.h"

#include <array>
#include <cmath>

namespace gr::prox {
namespace {

std::complex<double> exact_polar(double radius, double angle) {
    const auto clean = [](double part) { return std::abs(part) < 1e-12 ? 0 : part; };
    return {clean(radius * std::cos(angle)), clean(radius * std::sin(angle))};
}

}  // namespace

Constellation::Constellation(const Config& config)
    : modulation(config.modulation),
      order(static_cast<size_t>(modulation)),
      rotations(psk() ? order : 4) {
    for (size_t r = 0; r < rotations; ++r) rotation[r] = exact_polar(1, 2 * M_PI * r / rotations);
    psk() ? place_psk() : place_qam(config.gray_labels);
    for (size_t position = 0; position < order; ++position) by_index[index[position]] = s[position];
}

// The indices and angles are those of GNU Radio's constellations.

void Constellation::place_psk() {
    constexpr uint8_t indices[3][8] = {{0, 1}, {0, 1, 3, 2}, {0, 4, 5, 1, 3, 7, 6, 2}};
    constexpr double pilot_angles[3] = {M_PI, -0.75 * M_PI, M_PI / 8};
    const size_t which = bits_per_symbol(modulation) - 1;
    const double radius = modulation == Modulation::qpsk ? M_SQRT2 : 1;
    scale = static_cast<float>(radius);
    for (size_t position = 0; position < order; ++position) {
        index[position] = indices[which][position];
        s[position] =
            Sample(exact_polar(radius, -pilot_angles[which] - 2 * M_PI * position / order));
    }
}

void Constellation::place_qam(bool gray_labels) {
    constexpr uint8_t indices[4][4] = {
        {3, 4, 15, 8}, {6, 1, 10, 13}, {7, 0, 11, 12}, {2, 5, 14, 9}};
    constexpr uint8_t gray[4] = {0, 1, 3, 2};
    scale = std::sqrt(10.0f);
    for (int i = 0; i < 4; ++i) {
        for (int q = 0; q < 4; ++q) {
            index[4 * i + q] = gray_labels ? 4 * gray[i] + gray[q] : indices[i][q];
            s[4 * i + q] = Sample(2 * i - 3, 3 - 2 * q);
        }
    }
}

const std::vector<Sample>& mapping::points(int bits) {
    const auto tabulate = [](Modulation modulation) {
        Config config;
        config.modulation = modulation;
        config.gray_labels = true;
        const Constellation constellation(config);
        std::vector<Sample> table(constellation.by_index,
                                  constellation.by_index + constellation.order);
        for (Sample& point : table) point = std::conj(point) / constellation.scale;
        return table;
    };
    static const std::array all = {tabulate(Modulation(2)), tabulate(Modulation(4)),
                                   tabulate(Modulation(8)), tabulate(Modulation(16))};
    return all.at(bits - 1);
}

}  // namespace gr::prox
