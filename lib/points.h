// SPDX-License-Identifier: GPL-3.0-or-later
// The constellations, by position: the number of steps of 2π/M anticlockwise from the pilot.
#pragma once

#include <gnuradio/prox/types.h>

#include <cmath>

namespace gr::prox {

constexpr size_t kMaxOrder = 8;

struct Points {
    size_t order;
    /// Modulus of the points in the loop. QPSK runs on ±1±j, as in the paper, so that its
    /// projection clips at ±1.
    float modulus;
    uint8_t index[kMaxOrder];              ///< GNU Radio's symbol index at each position
    std::complex<double> turn[kMaxOrder];  ///< exp(2πj position / M)
    Sample s[kMaxOrder];                   ///< the paper's s = conj(x), at that modulus

    explicit Points(Modulation modulation) : order(static_cast<size_t>(modulation)) {
        constexpr uint8_t indices[3][kMaxOrder] = {{0, 1}, {0, 1, 3, 2}, {0, 4, 5, 1, 3, 7, 6, 2}};
        constexpr double pilot_angles[3] = {M_PI, -0.75 * M_PI, M_PI / 8};
        const size_t which = bits_per_symbol(modulation) - 1;
        const double radius = modulation == Modulation::qpsk ? M_SQRT2 : 1;
        modulus = static_cast<float>(radius);
        for (size_t position = 0; position < order; ++position) {
            const double angle = 2 * M_PI * position / order;
            index[position] = indices[which][position];
            turn[position] = exact(std::polar(1.0, angle));
            s[position] = Sample(exact(std::polar(radius, -pilot_angles[which] - angle)));
        }
    }

private:
    static std::complex<double> exact(std::complex<double> point) {
        const auto clean = [](double part) { return std::abs(part) < 1e-12 ? 0 : part; };
        return {clean(point.real()), clean(point.imag())};
    }
};

}  // namespace gr::prox
