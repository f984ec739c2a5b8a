// SPDX-License-Identifier: GPL-3.0-or-later
// Complex matrices with one row and one column per channel tap, in double precision.
#pragma once

#include <complex>
#include <vector>

namespace gr::prox::ofdm {

/// A row is its real parts and then its imaginary parts, each padded with zeros to whole vectors.
class Square {
public:
    using Value = std::complex<double>;

    /// Becomes the size x size matrix with this value on its diagonal.
    void reset(size_t size, double diagonal);

    size_t size() const { return size_; }
    Value at(size_t i, size_t j) const {
        return {parts_[2 * i * width_ + j], parts_[(2 * i + 1) * width_ + j]};
    }
    void add(size_t i, size_t j, Value value) {
        parts_[2 * i * width_ + j] += value.real();
        parts_[(2 * i + 1) * width_ + j] += value.imag();
    }
    /// Becomes factor · other + diagonal · I.
    void assign(const Square& other, double factor, double diagonal);
    void add(const Square& other, double factor);

    /// Inverts a positive definite matrix, of which only the lower triangle is read.
    void invert();
    /// Becomes left · right. Neither may be this matrix.
    void multiply(const Square& left, const Square& right);
    /// The product with a vector.
    std::vector<Value> operator*(const std::vector<Value>& vector) const;

private:
    size_t size_ = 0, width_ = 0;
    std::vector<double> parts_;
};

}  // namespace gr::prox::ofdm
