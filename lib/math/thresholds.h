// SPDX-License-Identifier: GPL-3.0-or-later
// The levels that chance exceeds at a given rate, from which detection thresholds are made.
//
// Each takes some microseconds, so callers keep the result.
#pragma once

#include <cstddef>

namespace gr::prox::math {

/// What a standard normal variable exceeds at this rate.
double normal_limit(double rate);

/// The rate at which the mean of `terms` powers of complex Gaussian noise exceeds `level` times
/// the noise's power. terms is above 0, and need not be whole.
double power_tail(double terms, double level);
/// Its inverse: the level that is exceeded at this rate.
double power_limit(double terms, double rate);

/// What the largest eigenvalue of a Hermitian matrix with standard Gaussian entries exceeds at
/// this rate, or very slightly less often. `centred` first takes the eigenvalues' mean from it.
double eigenvalue_limit(size_t size, double rate, bool centred);

}  // namespace gr::prox::math
