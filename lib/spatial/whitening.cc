// SPDX-License-Identifier: GPL-3.0-or-later
#include "spatial/whitening.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::spatial {

using Value = Covariance::Value;

namespace {

/// Below this power, 1 / (kFloor · amplitude) would not fit a float.
constexpr double kSilent = 1e-68;

template <typename Square>
math::Matrix entries_of(const Square& square) {
    math::Matrix matrix(square.rows());
    for (size_t i = 0; i < matrix.size(); ++i) {
        for (size_t j = 0; j < matrix.size(); ++j) matrix[i][j] = square.at(i, j);
    }
    return matrix;
}

}  // namespace

math::Matrix Covariance::mean() const {
    return entries_of(*this);
}

math::Matrix Whitener::matrix() const {
    return entries_of(*this);
}

void Covariance::add(const Sample* vectors, size_t count, size_t stride) {
    simd::add_outer_products(vectors, rows_, count, stride, sums_.data(), scratch_);
    count_ += double(count);
}

void Covariance::add(const Covariance& other, double weight) {
    for (size_t i = 0; i < sums_.size(); ++i) sums_[i] += weight * other.sums_[i];
    count_ += weight * other.count_;
}

void Covariance::add_to_mean(const Sample* vector, double weight) {
    for (size_t i = 0; i < rows_; ++i) {
        const Value left = Value(vector[i]) * (weight * count_);
        for (size_t j = 0; j <= i; ++j) sums_[i * rows_ + j] += times_conj(left, Value(vector[j]));
    }
}

void Covariance::assign(const Value* mean, double count) {
    count_ = count;
    for (size_t i = 0; i < sums_.size(); ++i) sums_[i] = mean[i] * count;
}

void Covariance::assign(const math::Reals& powers, double count) {
    count_ = count;
    std::fill(sums_.begin(), sums_.end(), 0);
    for (size_t i = 0; i < rows_; ++i) sums_[i * (rows_ + 1)] = powers[i] * count;
}

void Covariance::scale(double factor) {
    for (Value& sum : sums_) sum *= factor;
}

void Covariance::fade(double keep) {
    for (Value& sum : sums_) sum = keep > 0 ? sum * keep : 0;
    count_ *= keep;
}

Whitener::Whitener(size_t rows)
    : rows_(rows),
      kinds_(rows, Kind::independent),
      factor_(rows * rows),
      inverse_(rows * rows),
      whiten_(rows, true),
      restore_(rows, true) {
    set(math::Reals(rows, 1));
}

void Whitener::set(const Covariance& covariance, const double* loading) {
    diagonal_ = false;
    factorise(covariance, loading);
    invert();
}

void Whitener::set(const math::Reals& powers) {
    for (size_t i = 0; i < rows_; ++i) {
        const bool live = powers[i] > kSilent && std::isfinite(powers[i]);
        kinds_[i] = live ? Kind::independent : Kind::dead;
        const double root = live ? std::sqrt(powers[i]) : 0;
        for (size_t j = diagonal_ ? i : 0; j <= i; ++j) {
            factor_[i * rows_ + j] = j == i ? root : 0;
            inverse_[i * rows_ + j] = j == i && live ? 1 / root : 0;
            whiten_.set(i, j, Sample(at(i, j)));
            restore_.set(i, j, Sample(factor_[i * rows_ + j]));
        }
    }
    diagonal_ = true;
}

void Whitener::factorise(const Covariance& covariance, const double* loading) {
    for (size_t i = 0; i < rows_; ++i) {
        Value* const row = &factor_[i * rows_];
        const double own = covariance.at(i, i).real() + (loading ? loading[i] : 0);
        if (!(own > kSilent && std::isfinite(own))) {
            std::fill_n(row, i + 1, 0);
            kinds_[i] = Kind::dead;
            continue;
        }
        double pivot = own;
        for (size_t j = 0; j < i; ++j) {
            const Value* const above = &factor_[j * rows_];
            Value entry = covariance.at(i, j);
            for (size_t k = 0; k < j; ++k) entry -= times_conj(row[k], above[k]);
            // What is left of a dependent row is rounding error, and predicts nothing.
            row[j] = kinds_[j] == Kind::independent ? entry * (1 / above[j].real()) : 0;
            pivot -= power(row[j]);
        }
        kinds_[i] = pivot > kFloor * own ? Kind::independent : Kind::dependent;
        row[i] = std::sqrt(std::max(pivot, kFloor * own));
    }
}

void Whitener::invert() {
    for (size_t i = 0; i < rows_; ++i) {
        const Value* const factor = &factor_[i * rows_];
        Value* const row = &inverse_[i * rows_];
        const double scale = dead(i) ? 0 : 1 / factor[i].real();
        std::fill_n(row, i, 0);
        for (size_t k = 0; k < i; ++k) {
            const Value weight = -scale * factor[k], *const above = &inverse_[k * rows_];
            for (size_t j = 0; j <= k; ++j) row[j] += times(weight, above[j]);
        }
        row[i] = scale;
        for (size_t j = 0; j <= i; ++j) {
            whiten_.set(i, j, Sample(row[j]));
            restore_.set(i, j, Sample(factor[j]));
        }
    }
}

void Whitener::apply(const Sample* in, size_t count, size_t stride, Sample* out) const {
    whiten_.multiply(in, count, stride, out);
}

void Whitener::restore(const Sample* in, size_t count, Sample* out) const {
    restore_.multiply(in, count, rows_, out);
}

double Whitener::solve(const Sample* h, Sample* weights) const {
    double sinr = 0;
    if (diagonal_) {
        for (size_t i = 0; i < rows_; ++i) {
            const Value white = at(i, i).real() * Value(h[i]);
            weights[i] = Sample(white * at(i, i).real());
            sinr += power(white);
        }
        return sinr;
    }
    std::vector<Value> sums(rows_);
    for (size_t i = 0; i < rows_; ++i) {
        Value white = 0;
        for (size_t j = 0; j <= i; ++j) white += times(at(i, j), Value(h[j]));
        for (size_t j = 0; j <= i; ++j) sums[j] += times_conj(white, at(i, j));
        sinr += power(white);
    }
    for (size_t i = 0; i < rows_; ++i) weights[i] = Sample(sums[i]);
    return sinr;
}

void Whitener::inverse(Value* entries) const {
    for (size_t k = 0; k < rows_; ++k) {
        const Value* const row = &inverse_[k * rows_];
        std::fill_n(entries + k * rows_, k + 1, 0);
        for (size_t i = 0; i <= k; ++i) {
            const Value weight = std::conj(row[i]);
            for (size_t j = 0; j <= i; ++j) entries[i * rows_ + j] += times(weight, row[j]);
        }
    }
}

double Whitener::log_det() const {
    double sum = 0;
    for (size_t i = 0; i < rows_; ++i) {
        if (!dead(i)) sum += 2 * std::log(factor_[i * rows_ + i].real());
    }
    return sum;
}

size_t Whitener::rank() const {
    return std::count(kinds_.begin(), kinds_.end(), Kind::independent);
}

double Whitener::own_power(size_t row) const {
    double sum = 0;
    for (size_t i = row; i < rows_; ++i) {
        if (i == row || !dependent(i)) sum += power(at(i, row));
    }
    return sum > 0 ? 1 / sum : 0;
}

}  // namespace gr::prox::spatial
