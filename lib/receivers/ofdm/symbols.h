// SPDX-License-Identifier: GPL-3.0-or-later
// The probability of each symbol, and what each cell then says of its channel and its noise.
//
// The channel of a cell is predicted from all the other cells, with a mean μ and a covariance ε Q,
// where Q is that of the noise. A wrong decision therefore cannot confirm itself, and the
// likelihoods are calibrated:
//   y | x is Gaussian with the mean μ x and the covariance (1 + |x|² ε) Q.
// Far from its mean the density falls as a power, so that an outlier counts as an erasure.
#pragma once

#include "receivers/ofdm/channel.h"
#include "receivers/ofdm/noise.h"

namespace gr::prox::ofdm {

constexpr size_t kMaxPoints = 16;

/// Sums over cells, whose ratio is the amplitude that was received over the one expected.
struct Fit {
    /// Less energy than this, in units of the noise, is rounding error.
    static constexpr double kLeastEnergy = 1e-6;

    double correlation = 0, energy = 0;

    double ratio() const { return energy > kLeastEnergy ? correlation / energy : 1; }
    void add(const Fit& other) { correlation += other.correlation, energy += other.energy; }
};

/// Over the cells of one OFDM symbol, or of the frame.
struct Totals {
    Fit pilots, data;
    Fit votes;           ///< as pilots, but an outlier counts in full, and no cell for very much
    double cost = 0;     ///< -Σ log p(y | all the other cells), up to a constant
    double signal = 0;   ///< Σ μᴴ Q⁻¹ μ
    double samples = 0;  ///< that are not missing
    double misfit = 0;  ///< the residuals' energy over the noise, which should be about that number

    void add(const Totals& other) {
        pilots.add(other.pilots), data.add(other.data), votes.add(other.votes);
        cost += other.cost, signal += other.signal, samples += other.samples,
            misfit += other.misfit;
    }
};

/// All that one pass over the cells finds.
struct SoftSymbols {
    explicit SoftSymbols(const Frame& frame)
        : means(frame.shape.symbols, 1, frame.shape.carriers),
          evidence(frame.shape),
          residuals(frame),
          trust(frame.shape),
          costs(1, kMaxPoints, frame.shape.carriers),
          equalised(1, 1, frame.shape.carriers) {}

    Rows<Sample> means;
    Evidence evidence;
    Residuals residuals;
    Rows<float> trust;  ///< 1, or less for an outlier, or 0 for a missing sample
    /// Of the OFDM symbol that was weighed last, for Purpose::decide: the negative log-likelihood
    /// of each point, and the combined antennas.
    Rows<float> costs;
    Rows<Sample> equalised;
};

/// Which cells are weighed, and what for. Those that are left out give no evidence.
enum class Purpose {
    noise,   ///< all cells, for their residuals before there is any channel
    words,   ///< the sync words alone
    pilots,  ///< all known cells
    learn,   ///< all cells
    score,   ///< all cells, for Totals::cost alone
    decide,  ///< all cells, for SoftSymbols::costs and equalised alone
};

struct Weighing {
    const Frame& frame;
    const Rows<Sample>& samples;  ///< the frame's, or those without leakage between carriers
    const Prediction& channel;
    const Precision& precision;
    const std::vector<Sample>& points;
    float data_gain;  ///< the amplitude of the data over that of the points
    Purpose purpose;
    bool voting = false;  ///< whether Totals::votes is wanted
};

Totals weigh_symbol(const Weighing& weighing, size_t t, SoftSymbols& soft);

}  // namespace gr::prox::ofdm
