// SPDX-License-Identifier: GPL-3.0-or-later
// Small pieces of arithmetic that the link's stages share.
#pragma once

#include <complex>

namespace gr::prox::link {

constexpr double kPi = 3.14159265358979323846;

// The samples are finite, so these leave out the NaN handling that keeps operator* from
// vectorising.
template <typename T>
std::complex<T> times(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

template <typename T>
std::complex<T> times_conj(std::complex<T> a, std::complex<T> b) {
    return times(a, std::conj(b));
}

template <typename T>
T power(std::complex<T> a) {
    return a.real() * a.real() + a.imag() * a.imag();
}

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
