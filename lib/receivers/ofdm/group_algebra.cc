// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/group_algebra.h"

namespace gr::prox::ofdm {

GroupVector operator*(const GroupMatrix& m, const GroupVector& v) {
    GroupVector product{v.size, {}};
    for (size_t i = 0; i < v.size; ++i) {
        for (size_t j = 0; j < v.size; ++j) product.at[i] += times(entry(m, i, j), v.at[j]);
    }
    return product;
}

GroupVector SeveralAntennas::scaled(Value factor, Vector v) const {
    for (size_t i = 0; i < v.size; ++i) v.at[i] = times(factor, v.at[i]);
    return v;
}

Value SeveralAntennas::dot(const Vector& u, const Vector& v) const {
    Value sum = 0;
    for (size_t i = 0; i < v.size; ++i) sum += times_conj(v.at[i], u.at[i]);
    return sum;
}

GroupMatrix SeveralAntennas::outer(const Vector& v) const {
    return build([&](size_t i, size_t j) { return times_conj(v.at[i], v.at[j]); });
}

GroupMatrix SeveralAntennas::sandwich(const Matrix& outside, const Matrix& inside) const {
    std::array<Vector, kMaxMembers> columns, products;
    for (size_t j = 0; j < shape_.members; ++j) {
        columns[j].size = shape_.members;
        for (size_t i = 0; i < shape_.members; ++i) columns[j].at[i] = entry(outside, i, j);
        products[j] = inside * columns[j];
    }
    return build([&](size_t i, size_t j) { return dot(columns[i], products[j]); });
}

double SeveralAntennas::trace_of_product(const Matrix& a, const Matrix& b) const {
    double sum = 0;
    for (size_t i = 0, pair = 0; i < shape_.members; ++i) {
        for (size_t j = 0; j <= i; ++j, ++pair) {
            sum += (i == j ? 1 : 2) * times_conj(a.at[pair], b.at[pair]).real();
        }
    }
    return sum;
}

GroupMatrix SeveralAntennas::loaded(Matrix m, double diagonal) const {
    for (size_t i = 0; i < shape_.members; ++i) m.at[Shape::pair(i, i)] += diagonal;
    return m;
}

const spatial::Whitener& SeveralAntennas::whiten(const Matrix& m) {
    const size_t size = shape_.members;
    std::array<Value, kMaxMembers * kMaxMembers> full;
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j < size; ++j) full[i * size + j] = entry(m, i, j);
    }
    covariance_.assign(full.data(), 1);
    whitener_.set(covariance_);
    return whitener_;
}

GroupMatrix SeveralAntennas::inverse(const Matrix& m) {
    const spatial::Whitener& w = whiten(m);
    return build([&](size_t i, size_t j) {
        Value sum = 0;
        for (size_t k = i; k < shape_.members; ++k) sum += times_conj(w.at(k, j), w.at(k, i));
        return sum;
    });
}

size_t SeveralAntennas::mask(const Vector& y, Matrix& noise) const {
    size_t left = 0;
    for (size_t i = 0; i < y.size; ++i) {
        if (y.at[i] == 0.0) noise.at[Shape::pair(i, i)] = kMissingNoise;
        left += y.at[i] != 0.0;
    }
    return left;
}

void SeveralAntennas::silence(const Vector& y, Matrix& m) const {
    m = build([&](size_t i, size_t j) {
        return y.at[i] == 0.0 || y.at[j] == 0.0 ? 0 : m.at[Shape::pair(i, j)];
    });
}

}  // namespace gr::prox::ofdm
