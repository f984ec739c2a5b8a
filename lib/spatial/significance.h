// SPDX-License-Identifier: GPL-3.0-or-later
// Is this eigenvalue a signal?
//
// A covariance from n vectors of white noise is the identity plus a Hermitian Gaussian matrix over
// √n, to first order. The limits are that matrix's, and are put into the edge of Marchenko and
// Pastur's law (Wachter's, if the noise is estimated too), which carries them to few vectors.
#pragma once

#include <cmath>

#include "math/matrix.h"

namespace gr::prox::spatial {

/// Gaussian noise passes each test at about the false-alarm rate, which is at most 0.1. A `count`
/// is the number of independent vectors that a covariance is worth. A limit is infinite if there
/// are too few to tell. Only the constructor is slow, at some microseconds per dimension.
class SignalTest {
public:
    SignalTest(size_t most_dimensions, double false_alarm_rate);

    /// The limit for the largest eigenvalue, where the noise is whitened to unit power with a
    /// covariance from noise_count other vectors.
    double over_noise(size_t dimensions, double count, double noise_count = INFINITY) const;
    /// The limit for the largest eigenvalue over the mean of the others, where the noise is white
    /// but its level is not known.
    double over_rest(size_t dimensions, double count) const;

    /// How many of these eigenvalues, largest first, stand out from the rest.
    size_t sources(const math::Reals& eigenvalues, double count) const;
    /// Whether rows of any levels share a source. Only the lower triangle is read, and rows
    /// without power are left out.
    bool correlated(const math::Matrix& covariance, double count) const;

private:
    math::Reals plain_, centred_;  ///< half of math::eigenvalue_limit, by the dimensions
};

}  // namespace gr::prox::spatial
