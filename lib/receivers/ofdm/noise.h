// SPDX-License-Identifier: GPL-3.0-or-later
// The noise of each group of antennas, constant within each of a set of bands of carriers.
//
// A band is halved for as long as its halves predict the residuals better, by Akaike's criterion.
// So white noise is averaged over the whole frame, while coloured noise, a narrow jammer, or an
// interferer whose direction changes with frequency gets as many bands as it needs. A band has a
// full covariance only where that predicts better than its diagonal.
#pragma once

#include "receivers/ofdm/frame.h"

namespace gr::prox::ofdm {

/// No antenna is trusted beyond an SNR of 60 dB.
constexpr double kLeastNoise = 1e-6;

/// What each cell saw of the noise. The mean of `products` is the covariance times `counts`.
struct Residuals {
    explicit Residuals(const Shape& shape) : products(shape, shape.pairs()), counts(shape, 1) {}

    Cells<Value> products;
    Cells<double> counts;
};

class NoiseModel {
public:
    /// Starts as white noise with all of the received power.
    explicit NoiseModel(const Frame& frame);

    /// A cautious fit, for residuals that still hold the signal, has few bands and no correlation.
    void fit(const Residuals& residuals, bool cautious = false);
    void scale(size_t group, double factor);

    /// The covariance in each cell, estimated without that cell's own residual.
    const Cells<Value>& covariance() const { return covariance_; }

private:
    template <typename Algebra>
    void fit_group(const Residuals& residuals, size_t group, bool cautious);
    void fit_levels(const Residuals& residuals, size_t group);

    const Frame& frame_;
    Cells<Value> covariance_;
    std::vector<double> levels_;  ///< (groups, T): bursts of noise on single antennas
};

}  // namespace gr::prox::ofdm
