// SPDX-License-Identifier: GPL-3.0-or-later
// The discrete Fourier transform between carriers and delays, for any length.
#pragma once

#include <complex>
#include <vector>

namespace gr::prox::ofdm {

using Value = std::complex<double>;

/// Stockham's algorithm. The time is N times the sum of N's prime factors. Neither way scales.
class Fft {
public:
    explicit Fft(size_t size);

    /// x[k] becomes Σ x[n] exp(-2πj k n / N).
    void forward(Value* x);
    /// x[n] becomes Σ x[k] exp(+2πj k n / N).
    void backward(Value* x);

private:
    void radix4(const Value* in, Value* out, size_t parts, size_t stride) const;
    void any_radix(const Value* in, Value* out, size_t radix, size_t parts, size_t stride) const;

    size_t size_;
    std::vector<size_t> radices_;
    std::vector<Value> roots_, scratch_;
};

}  // namespace gr::prox::ofdm
