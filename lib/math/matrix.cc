// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/matrix.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace gr::prox::math {
namespace {

using Rows = Eigen::Matrix<Value, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<Rows> view(Matrix& m) {
    return {m[0], Eigen::Index(m.size()), Eigen::Index(m.size())};
}

Eigen::Map<const Rows> view(const Matrix& m) {
    return {m[0], Eigen::Index(m.size()), Eigen::Index(m.size())};
}

Eigen::Map<Eigen::VectorXcd> view(Vector& v) {
    return {v.data(), Eigen::Index(v.size())};
}

Eigen::Map<const Eigen::VectorXcd> view(const Vector& v) {
    return {v.data(), Eigen::Index(v.size())};
}

void resize(Matrix& m, size_t size) {
    if (m.size() != size) m = Matrix(size);
}

}  // namespace

// Products are lazy, since the matrices are too small for Eigen's blocking to pay.

double Matrix::trace() const {
    return view(*this).trace().real();
}

double Matrix::squares() const {
    return view(entries_).squaredNorm();
}

void Matrix::clear() {
    std::fill(entries_.begin(), entries_.end(), 0);
}

void Matrix::add(const Matrix& other, double weight) {
    view(entries_) += weight * view(other.entries_);
}

void Matrix::add_outer(const Vector& a, const Vector& b, Value weight) {
    for (size_t i = 0; i < size_; ++i) view(*this).row(i) += weight * a[i] * view(b).adjoint();
}

Value dot(const Vector& a, const Vector& b) {
    return view(a).dot(view(b));
}

void multiply(const Matrix& m, const Vector& v, Vector& out) {
    out.resize(v.size());
    view(out) = view(m).lazyProduct(view(v));
}

Vector multiply(const Matrix& m, const Vector& v) {
    Vector out;
    multiply(m, v, out);
    return out;
}

Vector multiply_adjoint(const Matrix& m, const Vector& v) {
    Vector out(v.size());
    view(out) = view(m).adjoint().lazyProduct(view(v));
    return out;
}

void multiply(const Matrix& left, const Matrix& right, Matrix& out) {
    resize(out, left.size());
    view(out) = view(left).lazyProduct(view(right));
}

double power_along(const Matrix& m, const Vector& v) {
    return view(v).dot(view(m).lazyProduct(view(v))).real();
}

void transform(const Matrix& w, Matrix& m, Matrix& scratch) {
    resize(scratch, m.size());
    // m is its own adjoint, so both products run along rows.
    view(scratch) = view(w).lazyProduct(view(m).adjoint());
    view(m) = view(scratch).lazyProduct(view(w).adjoint());
}

bool factorise(Matrix& m) {
    auto entries = view(m);
    // This is what Eigen::LLT runs below 32 rows. Its blocked form takes long to compile.
    const auto failed_at = Eigen::internal::llt_inplace<Value, Eigen::Lower>::unblocked(entries);
    return failed_at < 0 && std::isfinite(m.trace());
}

void solve(const Matrix& factor, Vector& b) {
    auto column = view(b);
    view(factor).triangularView<Eigen::Lower>().solveInPlace(column);
    view(factor).adjoint().triangularView<Eigen::Upper>().solveInPlace(column);
}

bool invert(Matrix& m) {
    if (!factorise(m)) return false;
    // Row by row, W = L⁻¹ and then Wᴴ W, which skips the zeros of both triangles.
    auto entries = view(m);
    Rows root = Rows::Zero(m.size(), m.size());
    for (Eigen::Index i = 0; i < root.rows(); ++i) {
        root(i, i) = 1;
        for (Eigen::Index k = 0; k < i; ++k)
            root.row(i).head(k + 1) -= entries(i, k) * root.row(k).head(k + 1);
        root.row(i).head(i + 1) *= 1 / entries(i, i).real();
    }
    for (Eigen::Index i = 0; i < root.rows(); ++i) {
        auto row = entries.row(i).head(i + 1);
        row.setZero();
        for (Eigen::Index k = i; k < root.rows(); ++k)
            row += std::conj(root(k, i)) * root.row(k).head(i + 1);
        entries.col(i).head(i) = row.head(i).adjoint();
    }
    return true;
}

Eigenpairs eigenpairs(const Matrix& m) {
    const size_t size = m.size();
    Eigenpairs pairs{Reals(size), std::vector<Vector>(size, Vector(size))};
    if (size == 0) return pairs;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> solver(view(m));
    for (size_t i = 0; i < size; ++i) {
        pairs.values[i] = solver.eigenvalues()[size - 1 - i];
        view(pairs.vectors[i]) = solver.eigenvectors().col(size - 1 - i);
    }
    return pairs;
}

double principal(const Matrix& m, Vector& vector, Vector& scratch) {
    // Enough for an eigenvalue 1.2 times the next. A strong signal needs three or four.
    constexpr int kMostIterations = 40;
    constexpr double kConverged = 1e-7;
    size_t largest = 0;
    for (size_t i = 1; i < m.size(); ++i)
        largest = m.diagonal(i) > m.diagonal(largest) ? i : largest;
    vector.assign(m.size(), 0);
    if (!(m.diagonal(largest) > 0)) return 0;
    vector[largest] = 1;

    double eigenvalue = 0;
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
        multiply(m, vector, scratch);
        const double along = dot(vector, scratch).real(), squared = dot(scratch, scratch).real();
        if (!(along > 0)) return 0;
        const double scale = 1 / std::sqrt(squared);
        for (size_t i = 0; i < m.size(); ++i) vector[i] = scratch[i] * scale;
        eigenvalue = squared / along;
        if (along * along > (1 - kConverged) * squared) break;
    }
    // What rounding leaves of a deflated matrix is indefinite, and `along` may then be near 0.
    return std::min(eigenvalue, std::sqrt(m.squares()));
}

}  // namespace gr::prox::math
