// SPDX-License-Identifier: GPL-3.0-or-later
#include "combine/matrices.h"

#include <algorithm>
#include <cmath>

#include "complex_math.h"

namespace gr::prox::combine {

double Matrix::trace() const {
    double sum = 0;
    for (size_t i = 0; i < size_; ++i) sum += diagonal(i);
    return sum;
}

double Matrix::squares() const {
    double sum = 0;
    for (const Value entry : entries_) sum += power(entry);
    return sum;
}

void Matrix::clear() {
    std::fill(entries_.begin(), entries_.end(), 0);
}

void Matrix::add(const Matrix& other, double weight) {
    for (size_t i = 0; i < entries_.size(); ++i) entries_[i] += weight * other.entries_[i];
}

void Matrix::add_outer(const Vector& a, const Vector& b, Value weight) {
    for (size_t i = 0; i < size_; ++i) {
        const Value left = times(weight, a[i]);
        for (size_t j = 0; j < size_; ++j) (*this)[i][j] += times_conj(left, b[j]);
    }
}

Value dot(const Vector& a, const Vector& b) {
    Value sum;
    for (size_t i = 0; i < a.size(); ++i) sum += times_conj(b[i], a[i]);
    return sum;
}

void multiply(const Matrix& m, const Vector& v, Vector& out) {
    out.resize(v.size());
    for (size_t i = 0; i < v.size(); ++i) {
        Value sum;
        for (size_t j = 0; j < v.size(); ++j) sum += times(m[i][j], v[j]);
        out[i] = sum;
    }
}

Vector multiply(const Matrix& m, const Vector& v) {
    Vector out;
    multiply(m, v, out);
    return out;
}

Vector multiply_adjoint(const Matrix& m, const Vector& v) {
    Vector out(v.size());
    for (size_t i = 0; i < v.size(); ++i) {
        for (size_t j = 0; j < v.size(); ++j) out[j] += times_conj(v[i], m[i][j]);
    }
    return out;
}

double power_along(const Matrix& m, const Vector& v) {
    double sum = 0;
    for (size_t i = 0; i < v.size(); ++i) {
        Value row;
        for (size_t j = 0; j < i; ++j) row += times(m[i][j], v[j]);
        sum += 2 * times_conj(row, v[i]).real() + m.diagonal(i) * power(v[i]);
    }
    return sum;
}

void transform(const Matrix& w, Matrix& m, Matrix& scratch) {
    const size_t size = w.size();
    // Twice: multiply by W from the left, and take the adjoint.
    for (int side = 0; side < 2; ++side) {
        scratch.clear();
        for (size_t i = 0; i < size; ++i) {
            for (size_t k = 0; k < size; ++k) {
                const Value weight = w[i][k];
                if (weight == 0.0) continue;
                for (size_t j = 0; j < size; ++j) scratch[i][j] += times(weight, m[k][j]);
            }
        }
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j < size; ++j) m[i][j] = std::conj(scratch[j][i]);
        }
    }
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

void average(const Frames& frames, size_t end, size_t reach, Estimate& out) {
    const size_t first = end + 1 > reach ? end + 1 - reach : 0;
    const size_t last = std::min(end + reach, frames.size() - 1);
    const auto weight = [&](size_t frame) { return reach - std::abs(frame - 0.5 - end); };
    double total = 0, variance = 0;
    for (size_t frame = first; frame <= last; ++frame) total += weight(frame);
    out.matrix.clear();
    for (size_t frame = first; frame <= last; ++frame) {
        const double share = weight(frame) / total;
        out.matrix.add(frames[frame]->matrix, share);
        variance += share * share / frames[frame]->count;
    }
    out.count = 1 / variance;
}

}  // namespace gr::prox::combine
