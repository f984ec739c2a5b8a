// SPDX-License-Identifier: GPL-3.0-or-later
// The noise floor under a set of powers, such as a spectrum's bins, of which some hold signals.
#pragma once

#include <cstddef>
#include <vector>

namespace gr::prox::spatial {

/// Each power is the mean of `terms` powers of Gaussian noise, plus whatever else is there.
///
/// The floor starts from the lowest eighth, and is then the mean of the powers that noise at that
/// floor would explain, corrected for leaving out its own highest. It is unbiased for noise alone,
/// and holds while a fifth of the powers are free of signals that stand clear of the noise.
class FloorEstimator {
public:
    explicit FloorEstimator(double terms);

    /// Of `count` finite powers, `stride` apart. It is 0 if over an eighth of them are.
    double operator()(const float* powers, size_t count, size_t stride = 1);

private:
    double start_level_, limit_, kept_mean_;  ///< for a floor of 1
    std::vector<float> powers_;
};

}  // namespace gr::prox::spatial
