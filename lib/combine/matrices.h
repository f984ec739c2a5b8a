// SPDX-License-Identifier: GPL-3.0-or-later
// The combiner's small matrices, in double precision, which holds the square of any amplitude.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::prox::combine {

using Value = std::complex<double>;
using Vector = std::vector<Value>;
using Reals = std::vector<double>;

/// A square matrix in row order.
class Matrix {
public:
    explicit Matrix(size_t size = 0) : size_(size), entries_(size * size) {}

    size_t size() const { return size_; }
    Value* operator[](size_t row) { return &entries_[row * size_]; }
    const Value* operator[](size_t row) const { return &entries_[row * size_]; }
    double diagonal(size_t row) const { return entries_[row * (size_ + 1)].real(); }
    double trace() const;
    /// The sum of the entries' squared magnitudes.
    double squares() const;

    void clear();
    void add(const Matrix& other, double weight);
    /// Adds weight · a bᴴ.
    void add_outer(const Vector& a, const Vector& b, Value weight);

private:
    size_t size_;
    Vector entries_;
};

/// aᴴ b
Value dot(const Vector& a, const Vector& b);
/// out = M v
void multiply(const Matrix& m, const Vector& v, Vector& out);
Vector multiply(const Matrix& m, const Vector& v);
/// Mᴴ v
Vector multiply_adjoint(const Matrix& m, const Vector& v);
/// vᴴ M v, for a Hermitian M.
double power_along(const Matrix& m, const Vector& v);
/// Replaces the Hermitian m with W m Wᴴ. Zeros in W cost next to nothing.
void transform(const Matrix& w, Matrix& m, Matrix& scratch);

/// Sets `vector` to the unit principal eigenvector of a covariance, and returns its eigenvalue.
double principal(const Matrix& m, Vector& vector, Vector& scratch);

/// One frame's mean of x xᴴ, and the number of independent samples that it is worth.
struct Estimate {
    Matrix matrix;
    double count = 0;
};

/// Consecutive frames.
using Frames = std::vector<const Estimate*>;

/// The triangular average of `reach` frames to either side of the boundary after frame `end`.
void average(const Frames& frames, size_t end, size_t reach, Estimate& out);

}  // namespace gr::prox::combine
