// SPDX-License-Identifier: GPL-3.0-or-later
// Small pieces of arithmetic that the link's stages share.
#pragma once

#include <complex>

#include "complex_math.h"

namespace gr::prox::link {

constexpr double kPi = 3.14159265358979323846;

/// exp(j (phase + n step)) for n = 0, 1, ...
class Oscillator {
public:
    Oscillator(double phase, double step)
        : value_(std::polar(1.0, phase)), step_(std::polar(1.0, step)) {}

    std::complex<float> next() {
        const std::complex<float> now(value_);
        value_ = times(value_, step_);
        return now;
    }

private:
    std::complex<double> value_, step_;
};

}  // namespace gr::prox::link
