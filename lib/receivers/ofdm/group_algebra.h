// SPDX-License-Identifier: GPL-3.0-or-later
// The vectors and Hermitian matrices of one group of antennas in one cell.
//
// OneAntenna and SeveralAntennas offer the same operations, on numbers and on small matrices.
#pragma once

#include <array>
#include <cmath>

#include "math/complex.h"
#include "spatial/whitening.h"
#include "receivers/ofdm/frame.h"

namespace gr::prox::ofdm {

/// The noise power given to a missing sample, where the signal's is about 1.
constexpr double kMissingNoise = 1e12;

struct OneAntenna {
    using Vector = Value;
    using Matrix = double;

    explicit OneAntenna(const Shape&) {}

    Vector vector(const Value* first) const { return *first; }
    Matrix matrix(const Value* first) const { return first->real(); }
    void store(Value value, Value* first) const { *first = value; }

    Vector scaled(Value factor, Vector v) const { return times(factor, v); }
    Value dot(Vector u, Vector v) const { return times_conj(v, u); }
    Matrix outer(Vector v) const { return power(v); }
    Matrix sandwich(Matrix outside, Matrix inside) const { return outside * inside * outside; }
    double trace_of_product(Matrix a, Matrix b) const { return a * b; }
    Matrix loaded(Matrix m, double diagonal) const { return m + diagonal; }
    Matrix inverse(Matrix m) { return 1 / (last_ = std::max(m, 1e-14)); }
    /// Of the matrix that was last inverted.
    double log_det() const { return std::log(last_); }
    /// Gives the samples that are missing from y an enormous noise. Returns how many are left.
    size_t mask(Vector y, Matrix& noise) const {
        if (y == 0.0) noise = kMissingNoise;
        return y != 0.0;
    }
    /// Takes the rows and columns of the missing samples out of a matrix, if any are left.
    void silence(Vector, Matrix&) const {}

private:
    double last_ = 1;
};

/// Up to kCapacity complex numbers that add and scale together.
template <size_t kCapacity>
struct Entries {
    size_t size = 0;
    std::array<Value, kCapacity> at;

    friend Entries operator+(Entries a, const Entries& b) {
        for (size_t i = 0; i < a.size; ++i) a.at[i] += b.at[i];
        return a;
    }
    friend Entries operator-(Entries a, const Entries& b) {
        for (size_t i = 0; i < a.size; ++i) a.at[i] -= b.at[i];
        return a;
    }
    friend Entries operator*(double factor, Entries a) {
        for (size_t i = 0; i < a.size; ++i) a.at[i] *= factor;
        return a;
    }
};

using GroupVector = Entries<kMaxMembers>;
/// The lower triangle, row by row.
using GroupMatrix = Entries<kMaxMembers*(kMaxMembers + 1) / 2>;

inline Value entry(const GroupMatrix& m, size_t i, size_t j) {
    return j <= i ? m.at[Shape::pair(i, j)] : std::conj(m.at[Shape::pair(j, i)]);
}

GroupVector operator*(const GroupMatrix& m, const GroupVector& v);

/// Inverses come from the whitening stage, which makes singular covariances harmless.
class SeveralAntennas {
public:
    using Vector = GroupVector;
    using Matrix = GroupMatrix;

    explicit SeveralAntennas(const Shape& shape)
        : shape_(shape), covariance_(shape.members), whitener_(shape.members) {}

    Vector vector(const Value* first) const { return load<Vector>(first, shape_.members); }
    Matrix matrix(const Value* first) const { return load<Matrix>(first, shape_.pairs()); }
    template <size_t kCapacity>
    void store(const Entries<kCapacity>& entries, Value* first) const {
        for (size_t i = 0; i < entries.size; ++i) first[i * shape_.carriers] = entries.at[i];
    }

    Vector scaled(Value factor, Vector v) const;
    /// uᴴ v
    Value dot(const Vector& u, const Vector& v) const;
    Matrix outer(const Vector& v) const;
    Matrix sandwich(const Matrix& outside, const Matrix& inside) const;
    double trace_of_product(const Matrix& a, const Matrix& b) const;
    Matrix loaded(Matrix m, double diagonal) const;
    const spatial::Whitener& whiten(const Matrix& m);
    Matrix inverse(const Matrix& m);
    double log_det() const { return whitener_.log_det(); }
    size_t mask(const Vector& y, Matrix& noise) const;
    void silence(const Vector& y, Matrix& m) const;

private:
    template <typename T>
    T load(const Value* first, size_t size) const {
        T loaded{size, {}};
        for (size_t i = 0; i < size; ++i) loaded.at[i] = first[i * shape_.carriers];
        return loaded;
    }
    /// The matrix with the entries formula(i, j).
    template <typename Formula>
    Matrix build(Formula formula) const {
        Matrix m{shape_.pairs(), {}};
        for (size_t i = 0; i < shape_.members; ++i) {
            for (size_t j = 0; j <= i; ++j) m.at[Shape::pair(i, j)] = formula(i, j);
        }
        return m;
    }

    Shape shape_;
    spatial::Covariance covariance_;
    spatial::Whitener whitener_;
};

}  // namespace gr::prox::ofdm
