// SPDX-License-Identifier: GPL-3.0-or-later
// The probability of each symbol, and what each cell then says of its channel and its noise.
//
// The channel of a cell is predicted from all the other cells, with a mean μ and a covariance V,
// by taking the cell's own evidence out of the smoother's result. A wrong decision therefore
// cannot confirm itself, and the likelihoods are calibrated:
//   y | x is Gaussian with the mean μ x and the covariance S = Q + |x|² V.
// Far from its mean the density falls as a power, so that an outlier counts as an erasure.
#pragma once

#include <vector>

#include "receivers/ofdm/frame.h"
#include "receivers/ofdm/noise.h"

namespace gr::prox::ofdm {

/// Sums over cells, whose ratio is the amplitude that was received over the one expected.
struct Fit {
    double correlation = 0, energy = 0;

    double ratio() const { return energy > 1e-6 ? correlation / energy : 1; }
};

/// All that one pass over the cells finds.
struct SoftSymbols {
    explicit SoftSymbols(const Shape& shape)
        : means(shape.symbols * shape.carriers),
          evidence(shape),
          residuals(shape),
          trust(shape, 1) {}

    std::vector<Value> means;  ///< (T, N)
    Gaussians evidence;        ///< for ChannelSmoother::smooth
    Residuals residuals;
    Cells<double> trust;  ///< 1, or less for an outlier, or 0 for a missing sample
    Fit pilots, data;
    Fit pilot_votes;  ///< as pilots, but an outlier counts in full, and no cell for very much
    double cost = 0;  ///< of the last pass: -Σ log p(y | all the other cells), up to a constant
};

struct Pass {
    const Frame& frame;
    const Cells<Value>& samples;  ///< the frame's, or those without leakage between carriers
    const Gaussians& channel;
    const Gaussians& evidence;  ///< that from which the channel was found
    const Cells<Value>& noise;
    const std::vector<Sample>& points;
    double data_gain;  ///< the amplitude of the data over that of the points
    bool with_data, last;
};

/// Also writes symbols, llr, equalised, snr_db and valid if results are given.
void weigh_symbols(const Pass& pass, SoftSymbols& soft, const Results* results = nullptr);

}  // namespace gr::prox::ofdm
