// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/square.h"

#include <gnuradio/prox/simd.h>

#include <algorithm>

#include "math/complex.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/ofdm/square.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::ofdm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Rows are padded to a multiple of four.
using Doubles = hn::CappedTag<double, 4>;

/// Subtracts factor · conj(v)ᵀ v from the lower triangle, and spoils what lies just above it.
void subtract_outer(double* matrix, size_t size, size_t width, const double* v, double factor) {
    const Doubles d;
    for (size_t i = 0; i < size; ++i, matrix += 2 * width) {
        const auto re = hn::Set(d, factor * v[i]), im = hn::Set(d, -factor * v[width + i]);
        for (size_t j = 0; j <= i; j += hn::Lanes(d)) {
            const auto x = hn::LoadU(d, v + j), y = hn::LoadU(d, v + width + j);
            double *real = matrix + j, *imag = real + width;
            hn::StoreU(hn::MulAdd(im, y, hn::NegMulAdd(re, x, hn::LoadU(d, real))), d, real);
            hn::StoreU(hn::NegMulAdd(im, x, hn::NegMulAdd(re, y, hn::LoadU(d, imag))), d, imag);
        }
    }
}

void multiply_squares(const double* left, const double* right, size_t size, size_t width,
                      double* out) {
    const Doubles d;
    for (size_t j = 0; j < size; j += hn::Lanes(d)) {
        for (size_t i = 0; i < size; ++i) {
            const double *row = left + 2 * i * width, *column = right + j;
            auto rr = hn::Zero(d), ii = rr, ri = rr, ir = rr;
            for (size_t k = 0; k < size; ++k, column += 2 * width) {
                const auto re = hn::Set(d, row[k]), im = hn::Set(d, row[width + k]);
                const auto x = hn::LoadU(d, column), y = hn::LoadU(d, column + width);
                rr = hn::MulAdd(re, x, rr);
                ii = hn::MulAdd(im, y, ii);
                ri = hn::MulAdd(re, y, ri);
                ir = hn::MulAdd(im, x, ir);
            }
            hn::StoreU(hn::Sub(rr, ii), d, out + 2 * i * width + j);
            hn::StoreU(hn::Add(ri, ir), d, out + (2 * i + 1) * width + j);
        }
    }
}

}  // namespace gr::prox::ofdm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::ofdm {
namespace {

HWY_EXPORT(subtract_outer);
HWY_EXPORT(multiply_squares);

}  // namespace

void Square::reset(size_t size, double diagonal) {
    simd_target();
    size_ = size;
    width_ = (size + 3) / 4 * 4;
    parts_.assign(2 * size * width_, 0);
    for (size_t i = 0; i < size; ++i) add(i, i, diagonal);
}

void Square::assign(const Square& other, double factor, double diagonal) {
    reset(other.size_, diagonal);
    add(other, factor);
}

void Square::add(const Square& other, double factor) {
    for (size_t i = 0; i < parts_.size(); ++i) parts_[i] += factor * other.parts_[i];
}

// The sweep operator: Gauss-Jordan elimination that keeps the matrix Hermitian, and so needs only
// one triangle. Sweeping every pivot leaves the negative of the inverse.
void Square::invert() {
    const auto subtract = HWY_DYNAMIC_DISPATCH(subtract_outer);
    const auto set = [this](size_t i, size_t j, Value value) {
        parts_[2 * i * width_ + j] = value.real();
        parts_[(2 * i + 1) * width_ + j] = value.imag();
    };
    std::vector<double> row(2 * width_);
    for (size_t k = 0; k < size_; ++k) {
        for (size_t j = 0; j < size_; ++j) {
            const Value entry = j <= k ? at(k, j) : std::conj(at(j, k));
            row[j] = entry.real();
            row[width_ + j] = entry.imag();
        }
        const double factor = 1 / std::max(row[k], 1e-12);
        subtract(parts_.data(), size_, width_, row.data(), factor);
        for (size_t j = 0; j < k; ++j) set(k, j, factor * Value(row[j], row[width_ + j]));
        for (size_t i = k + 1; i < size_; ++i) set(i, k, factor * Value(row[i], -row[width_ + i]));
        set(k, k, -factor);
    }
    for (size_t i = 0; i < size_; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const Value entry = -at(i, j);
            set(j, i, std::conj(entry));
            set(i, j, i == j ? entry.real() : entry);
        }
    }
}

void Square::multiply(const Square& left, const Square& right) {
    reset(left.size_, 0);
    const auto product = HWY_DYNAMIC_DISPATCH(multiply_squares);
    product(left.parts_.data(), right.parts_.data(), size_, width_, parts_.data());
}

std::vector<Square::Value> Square::operator*(const std::vector<Value>& vector) const {
    std::vector<Value> product(size_);
    for (size_t i = 0; i < size_; ++i) {
        Value sum = 0;
        for (size_t j = 0; j < size_; ++j) sum += times(at(i, j), vector[j]);
        product[i] = sum;
    }
    return product;
}

}  // namespace gr::prox::ofdm
#endif
