// SPDX-License-Identifier: GPL-3.0-or-later
// The covariance Q of noise and interference, from vectors that hold none of the wanted signal.
//
// The model is a noise floor of its own on each row, plus a few sources that the rows share.
// Whitening with the plain mean of n vectors would fit the weights to the noise, and lose rows / n
// of the SNR. So Q is diagonal unless a shared source is significant. If one is, the eigenvalues
// near the floors are drawn together, and those of strong sources are left as they are.
#pragma once

#include "spatial/significance.h"
#include "spatial/whitening.h"

namespace gr::prox::spatial {

class NoiseEstimator {
public:
    /// Where the vectors come from: they hold none of the signal, or they are what subtracting it
    /// with decided symbols has left. Wrong decisions leave some of it.
    enum class Source { quiet, decisions };

    struct Settings {
        Source source = Source::quiet;
        /// Whether shared sources are nulled. If not, Q is always diagonal.
        bool null = true;
        /// A false alarm costs at most rows / n of the SNR, and only until the next fit.
        double false_alarm_rate = 1e-3;
    };

    /// It starts as white noise of unit power.
    NoiseEstimator(size_t rows, Settings settings);

    /// The covariance's count is the number of independent vectors that it is worth. `loading` is
    /// added to its diagonal, and an infinite entry leaves that row out.
    void fit(const Covariance& measured, const double* loading = nullptr);
    /// Takes a guess at Q as it is.
    void assume(const Covariance& covariance);

    const Covariance& covariance() const { return covariance_; }
    const Whitener& whitener() const { return whitener_; }
    /// Whether the last fit found a shared source, so that Q is not diagonal.
    bool nulling() const { return nulling_; }
    /// The noise power of each row without the shared sources; 0 for a dead row.
    const math::Reals& floors() const { return floors_; }
    /// Their harmonic mean.
    double mean_floor() const { return mean_floor_; }
    /// The shared sources' power over the floor, per row, as a ratio. It is 0 unless nulling().
    double interference_to_noise() const { return interference_to_noise_; }

private:
    void keep_diagonal();
    void measure_floors(double count);
    void flatten(const Covariance& measured);

    Settings settings_;
    SignalTest test_;
    Covariance covariance_;
    Whitener whitener_;
    math::Matrix entries_;
    math::Reals loading_, floors_;
    double mean_floor_ = 1, interference_to_noise_ = 0;
    bool nulling_ = false;
};

}  // namespace gr::prox::spatial
