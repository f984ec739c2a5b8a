// SPDX-License-Identifier: GPL-3.0-or-later
// Ordinary matrix algebra, in double precision, which holds the square of any amplitude.
//
// Eigen does the work. It is slow to compile, so only matrix.cc includes it.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::prox::math {

using Value = std::complex<double>;
using Vector = std::vector<Value>;
using Reals = std::vector<double>;

/// A square matrix in row order.
class Matrix {
public:
    explicit Matrix(size_t size = 0) : size_(size), entries_(size * size) {}

    size_t size() const { return size_; }
    Value* operator[](size_t row) { return entries_.data() + row * size_; }
    const Value* operator[](size_t row) const { return entries_.data() + row * size_; }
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
/// out = M v. An output is resized, and must not be an input, here and below.
void multiply(const Matrix& m, const Vector& v, Vector& out);
Vector multiply(const Matrix& m, const Vector& v);
/// Mᴴ v
Vector multiply_adjoint(const Matrix& m, const Vector& v);
/// out = left · right
void multiply(const Matrix& left, const Matrix& right, Matrix& out);
/// vᴴ M v, for a Hermitian M.
double power_along(const Matrix& m, const Vector& v);
/// Replaces the Hermitian m with W m Wᴴ.
void transform(const Matrix& w, Matrix& m, Matrix& scratch);

/// Replaces a Hermitian matrix, of which only the lower triangle is read, with its Cholesky factor
/// L in that triangle. Returns false, and spoils it, if it is not positive definite.
bool factorise(Matrix& m);
/// Replaces b with (L Lᴴ)⁻¹ b, for the factor from factorise().
void solve(const Matrix& factor, Vector& b);
/// Inverts a Hermitian matrix. It reads and fails as factorise() does.
bool invert(Matrix& m);

/// The eigenvalues of a Hermitian matrix, largest first, and their unit eigenvectors.
struct Eigenpairs {
    Reals values;
    std::vector<Vector> vectors;
};
/// Only the lower triangle is read.
Eigenpairs eigenpairs(const Matrix& m);

/// Sets `vector` to the unit principal eigenvector of a covariance, and returns its eigenvalue. The
/// power method is several times faster than eigenpairs() if that eigenvalue stands out.
double principal(const Matrix& m, Vector& vector, Vector& scratch);

}  // namespace gr::prox::math
