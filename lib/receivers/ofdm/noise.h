// SPDX-License-Identifier: GPL-3.0-or-later
// The noise of each antenna in each band of carriers, and the covariance of groups that null.
#pragma once

#include "receivers/ofdm/interference.h"

namespace gr::prox::ofdm {

class NoiseModel {
public:
    /// Starts as white noise with all of the received power.
    explicit NoiseModel(const Frame& frame);

    /// Each antenna's own noise, for each cell without that cell's own residual. A cautious fit,
    /// for residuals that still hold the signal, has few bands.
    void fit_powers(const Residuals& residuals, bool cautious);
    /// Joins each group that has something to null into a branch. Returns whether the branches have
    /// changed. Residuals may be null if something has been recalled.
    bool fit_covariances(const Residuals* residuals);
    void scale(size_t antenna, double factor);

    /// Adds what earlier frames saw to every fit of the covariances from now on.
    void recall(const Interference& memory);
    /// Whether what was recalled and these residuals are better predicted together than each alone.
    bool agrees(const Residuals& residuals) const;
    /// Adds these residuals to the memory if it was recalled, and otherwise replaces it with them.
    void remember(const Residuals& residuals, Interference& memory) const;

    const Precision& precision() const { return precision_; }
    bool nulling() const { return precision_.branches.size() < frame_.shape.antennas; }

private:
    void fit_levels(const Residuals& residuals, size_t antenna);
    void fit_bands(const Residuals& residuals, size_t antenna, bool cautious);

    const Frame& frame_;
    Precision precision_;
    std::vector<float> levels_;  ///< (antennas, T): bursts of noise
    std::vector<CarrierSums> recalled_;
};

}  // namespace gr::prox::ofdm
