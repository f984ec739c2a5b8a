// SPDX-License-Identifier: GPL-3.0-or-later
// Products of finite complex numbers. operator* checks for NaN in a library call, which is slow
// and keeps a loop from vectorising.
#pragma once

#include <complex>

namespace gr::prox {

constexpr double kPi = 3.14159265358979323846;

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

}  // namespace gr::prox
