// SPDX-License-Identifier: GPL-3.0-or-later
// Whitening, with which every receiver nulls interference and evens out its antennas' noise.
//
// If noise and interference have the covariance Q = L Lᴴ, then W = L⁻¹ turns y = h x + noise into
// W y = (W h) x + white noise of unit power, for which the detectors are made.
//
// A vector is `rows` consecutive samples, and vectors are `stride` samples apart. For samples
// stored as (T, B), rows = stride = B whitens over the antennas. rows = B · taps with the same
// stride stacks each instant with the taps - 1 after it, and so whitens over time as well.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

#include "math/matrix.h"
#include "simd/matrix.h"

namespace gr::prox::spatial {

/// The weighted mean of v vᴴ over finite vectors v of any amplitude.
class Covariance {
public:
    using Value = std::complex<double>;

    explicit Covariance(size_t rows) : rows_(rows), sums_(rows * rows) {}

    size_t rows() const { return rows_; }
    /// The number of vectors that the mean is worth.
    double count() const { return count_; }
    /// An entry of the mean, which is 0 until something has been added.
    Value at(size_t i, size_t j) const {
        const double factor = count_ > 0 ? 1 / count_ : 0;
        return (j <= i ? sums_[i * rows_ + j] : std::conj(sums_[j * rows_ + i])) * factor;
    }

    math::Matrix mean() const;

    void add(const Sample* vectors, size_t count, size_t stride);
    /// Adds the vectors of another, each with this weight.
    void add(const Covariance& other, double weight = 1);
    /// Adds weight · v vᴴ to the mean itself. A negative weight takes a known signal out.
    void add_to_mean(const Sample* vector, double weight);
    /// Sets the mean from a rows x rows matrix in row order, as if from count vectors.
    void assign(const Value* mean, double count);
    /// The same for a diagonal matrix.
    void assign(const math::Reals& powers, double count);
    /// Multiplies the mean by factor.
    void scale(double factor);
    /// Multiplies the weight of all that has been added by keep. 0 forgets it.
    void fade(double keep);

private:
    size_t rows_;
    double count_ = 0;
    std::vector<Value> sums_;
    std::vector<float> scratch_;
};

/// W = L⁻¹, by Cholesky's factorisation. It starts as the identity.
///
/// A singular Q does no harm. A row without power is dead, and whitens to zero. A row that those
/// before it predict, as a duplicated antenna's, is dependent: what they leave of it is taken to
/// be kFloor of its power, so that it whitens to nearly zero unless a signal lies there.
class Whitener {
public:
    /// Sums in single precision are not exact below this, which limits a null to about 57 dB.
    static constexpr double kFloor = 1e-6;

    explicit Whitener(size_t rows);

    size_t rows() const { return rows_; }

    /// Q is the covariance's mean, plus loading[i] on its diagonal if loading is given.
    void set(const Covariance& covariance, const double* loading = nullptr);

    /// Q is diagonal, with these entries.
    void set(const math::Reals& powers);

    /// out[n] = W in[n], end to end. in and out must not overlap, here and below.
    void apply(const Sample* in, size_t count, size_t stride, Sample* out) const;
    /// out[n] = L in[n], which takes whitened vectors, such as channels, back to the antennas.
    void restore(const Sample* in, size_t count, Sample* out) const;
    /// weights = Q⁻¹ h, with which weightsᴴ y has the greatest SINR. Returns that SINR, hᴴ Q⁻¹ h.
    double solve(const Sample* h, Sample* weights) const;

    /// Over the rows that are not dead.
    double log_det() const;
    bool dead(size_t row) const { return kinds_[row] == Kind::dead; }
    bool dependent(size_t row) const { return kinds_[row] == Kind::dependent; }
    /// The rows that are neither dead nor dependent.
    size_t rank() const;
    /// Entry (i, j) of W.
    Covariance::Value at(size_t i, size_t j) const { return inverse_[i * rows_ + j]; }
    math::Matrix matrix() const;
    /// Writes the lower triangle of Q⁻¹ = WᴴW to a rows x rows matrix in row order.
    void inverse(Covariance::Value* entries) const;
    /// 1 / (Q⁻¹)[row][row]: the power that is the row's alone, which is near its noise floor.
    double own_power(size_t row) const;

private:
    enum class Kind : uint8_t { independent, dependent, dead };

    void factorise(const Covariance& covariance, const double* loading);
    void invert();

    size_t rows_;
    bool diagonal_ = true;
    std::vector<Kind> kinds_;
    std::vector<Covariance::Value> factor_, inverse_;  ///< L and W, rows x rows in row order
    simd::Matrix whiten_, restore_;
};

}  // namespace gr::prox::spatial
