// SPDX-License-Identifier: GPL-3.0-or-later
// The covariance Q of noise and interference, from the mean of a number of vectors.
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
    /// What the vectors hold of the wanted signal.
    enum class Source {
        quiet,      ///< nothing
        decisions,  ///< what subtracting it with decided symbols has left, which wrong ones do
        mixed,      ///< all of it. Strong sources are then brought down to a few times the noise.
    };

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
    /// The same without looking for shared sources.
    void fit_diagonal(const Covariance& measured, const double* loading = nullptr);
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
    /// The mean over the rows of the shared sources' power over the floor. It is 0 unless
    /// nulling().
    double interference_to_noise() const { return interference_to_noise_; }

private:
    void measure_floors(const Covariance& measured);
    void flatten(const Covariance& measured);
    void spare_sources(const Covariance& measured);
    void adopt_entries(double count);

    Settings settings_;
    SignalTest test_;
    Covariance covariance_;
    Whitener whitener_;
    math::Matrix entries_;
    math::Reals loading_, floors_;
    double mean_floor_ = 1, noise_dimensions_ = 0, interference_to_noise_ = 0;
    bool nulling_ = false;
};

}  // namespace gr::prox::spatial
