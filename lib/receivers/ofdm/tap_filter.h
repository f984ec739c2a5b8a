// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter and smoother for one antenna's taps, over the OFDM symbols of a frame.
//
// Each tap is divided by its amplitude, so that it has unit variance, and follows
//   h[t] = ρ h[t-1] + innovation.
// The evidence couples the taps. A full filter keeps that, at the cube of their number in each OFDM
// symbol. A diagonal one leaves it out, which is nearly right where the evidence covers many more
// carriers than there are taps.
#pragma once

#include "math/matrix.h"
#include "receivers/ofdm/frame.h"

namespace gr::prox::ofdm {

struct Tap {
    size_t delay;  ///< modulo N
    double power;
    bool half = false;  ///< the tap lies half a sample after its delay
    /// What the smoother found. The powers are most likely where energy equals freedom.
    double energy = 0;     ///< of the estimated innovations, in units of their variances
    double freedom = 0;    ///< how many of those innovations the evidence determines
    double explained = 0;  ///< the mean fraction of the tap's power that it determines
};

/// The taps of each antenna.
using Taps = std::vector<std::vector<Tap>>;
/// A vector of taps for each OFDM symbol.
using Track = std::vector<math::Vector>;

/// A Hermitian matrix over the taps, or only its diagonal.
class TapMatrix {
public:
    void reset(size_t size, bool full);

    bool full() const { return full_; }
    math::Matrix& entries() { return entries_; }
    const math::Matrix& entries() const { return entries_; }
    double diagonal(size_t i) const { return full_ ? entries_.diagonal(i) : diagonal_[i]; }
    void add_to_diagonal(size_t i, double value);

    /// Becomes factor · other + diagonal · I.
    void assign(const TapMatrix& other, double factor, double diagonal);
    void add(const TapMatrix& other, double factor);
    /// A matrix that rounding has made indefinite loses all but its diagonal.
    void invert();
    /// Becomes outer · this · outer.
    void enclose(const TapMatrix& outer, math::Matrix& scratch);
    /// Entry (i, i) of the product.
    double diagonal_times(const TapMatrix& other, size_t i) const;
    void apply(const math::Vector& in, math::Vector& out) const;

private:
    size_t size_ = 0;
    bool full_ = false;
    math::Matrix entries_;
    math::Reals diagonal_;
};

class TapFilter {
public:
    /// innovation is 1 - ρ².
    void restart(size_t symbols, double innovation);
    /// For t = 0, 1, ...: takes the precision that this OFDM symbol's evidence gives the taps.
    void observe(size_t t, const TapMatrix& precision);

    /// Steps of the filter's mean: what the one at t - 1 adds to the matched evidence at t, and the
    /// mean that follows from their sum.
    void predict(size_t t, const math::Vector& before, math::Vector& information) const;
    void update(size_t t, const math::Vector& information, math::Vector& mean) const {
        filtered_[t].apply(information, mean);
    }
    /// The smoothed means for this matched evidence.
    void solve(const Track& matched, Track& means);
    /// Adds the prior's precision times a track to `sums`.
    void add_prior(const Track& track, Track& sums) const;

    /// For t = T - 1, ... 0: the smoothed covariance. Adds to the taps' freedom and explained.
    const TapMatrix& smooth_covariance(size_t t, std::vector<Tap>& taps);

private:
    double innovation_ = 1, rho_ = 0;
    std::vector<TapMatrix> filtered_, predicted_precision_;
    TapMatrix smoothed_, gain_, later_;
    math::Matrix matrix_scratch_;
    math::Vector step_, scratch_;
};

}  // namespace gr::prox::ofdm
