// SPDX-License-Identifier: GPL-3.0-or-later
// The covariance Q of the noise across a band, from its quiet bins.
//
// Q is estimated at evenly spaced nodes, each from the nearest quiet bins, and is interpolated
// between them. A node averages over time until its noise changes, and then starts afresh.
#pragma once

#include "receivers/combine/band/kernels.h"
#include "spatial/noise.h"

namespace gr::prox::combine {

class NoiseMap {
public:
    explicit NoiseMap(const Layout& layout);

    /// Takes the mean covariances, which are worth `frames` frames, of antennas that have been
    /// multiplied by `scales`. Bins count where `quiet` is 1.
    void update(const Planes& covariances, const float* quiet, double frames,
                const std::vector<float>& scales);
    void forget();

    const Noise& noise() const { return noise_; }
    /// What 1 in the output is in the input's units.
    double unit() const { return unit_; }
    /// An antenna's noise power near a bin, local sources included. It is 0 for a dead antenna.
    float power(size_t antenna, size_t bin) const;
    /// The local sources' power over the receivers' own noise at each node, lowest frequency first.
    math::Reals interference() const;

private:
    struct Node {
        spatial::Covariance measured;
        math::Matrix whitening;
        std::vector<float> rows;  // as interpolate() takes them
        double interference = 0, fitted_count = 0;
        size_t blocks_to_fit = 0;
    };

    void sum_cells(const Planes& covariances, const float* quiet);
    /// Sets fresh_ to the mean of the quiet bins around a node, and returns their number.
    double gather(size_t node, double wanted_bins);
    bool has_changed(const Node& node, double count);
    void fit(Node& node, const std::vector<float>& scales);

    Layout layout_;
    size_t cell_;  // the bins between two nodes
    double scatter_, unit_ = 1;
    std::vector<Node> nodes_;
    std::vector<math::Matrix> cells_;
    math::Reals quiet_bins_;   // of each cell
    math::Reals least_noise_;  // of each antenna
    math::Matrix fresh_, whitened_, scratch_;
    spatial::Covariance addend_;
    spatial::NoiseEstimator estimator_;
    Noise noise_;
};

}  // namespace gr::prox::combine
