// SPDX-License-Identifier: GPL-3.0-or-later
// The beams of greatest SINR: whiten, and take the strongest direction that is left.
#pragma once

#include <optional>
#include <vector>

#include "receivers/combine/one/split.h"
#include "spatial/noise.h"

namespace gr::prox::combine {

/// weightsᴴ x has unit noise, and weightsᴴ channel is 1.
struct Beam {
    Vector weights, channel;
};

/// W, for which W noise Wᴴ is the identity over the antennas that are live.
struct Whitening {
    explicit Whitening(const spatial::NoiseEstimator& estimator)
        : noise{estimator.covariance().mean(), estimator.covariance().count()},
          matrix(estimator.whitener().matrix()),
          rank(estimator.whitener().rank()) {}

    /// W m Wᴴ
    Matrix operator()(Matrix m) const {
        Matrix scratch;
        transform(matrix, m, scratch);
        return m;
    }

    Estimate noise;
    Matrix matrix;
    size_t rank;
};

struct Beams {
    /// At the end of each of the block's frames, if a signal stands out there.
    std::vector<std::optional<Beam>> at;
    /// Of the noise and of the interference that is nulled.
    Whitening whitening;
    /// Their power over the receivers' own noise, less 1.
    double interference = 0;
};

/// Each estimate is averaged over no more frames than it needs.
Beams strongest_beams(const Context& context, const Whitening& whitening,
                      const spatial::SignalTest& test);

}  // namespace gr::prox::combine
