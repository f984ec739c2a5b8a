// SPDX-License-Identifier: GPL-3.0-or-later
// The covariance of a group's noise and interference on each carrier, and its memory.
//
// The bands are chosen here. The shared estimator then gives each band's covariance, and says
// whether there is anything to null in it.
#pragma once

#include "math/matrix.h"
#include "receivers/ofdm/bands.h"
#include "receivers/ofdm/precision.h"

namespace gr::prox::ofdm {

/// What each cell saw of the noise. The mean of `powers` is the noise's power times `counts`.
struct Residuals {
    explicit Residuals(const Frame& frame) : powers(frame.shape), counts(frame.shape) {
        if (!frame.groups.empty()) errors = doubts = Rows<Sample>(frame.shape);
    }

    Rows<float> powers, counts;
    /// For nulling: two vectors whose outer products add up to the matrix that `powers` is the
    /// diagonal of. The second is what the doubt about the symbol adds.
    Rows<Sample> errors, doubts;
};

/// The sums of a group's outer products of residuals, on each carrier.
class CarrierSums {
public:
    CarrierSums(const Frame& frame, Group group);

    void add(const Frame& frame, const Residuals& residuals);
    /// Adds others, with each antenna's amplitudes multiplied by its entry of `scales`.
    void add(const CarrierSums& other, const double* scales);
    void fade(double keep);

    /// What the best bands cost, as bands.h measures it.
    double cost(const Frame& frame) const;
    /// The group as a branch, unless no band has anything to null.
    std::optional<Branch> fit(const Frame& frame) const;

private:
    class Model;

    Group group_;
    math::Vector products_;  ///< (N, pairs)
    math::Reals counts_;
};

/// What earlier frames saw, in the caller's units. An interferer that keeps its direction is then
/// known on every carrier, where one frame alone would have to average over wide bands.
struct Interference {
    bool fits(const Frame& frame) const {
        return ports == frame.ports && sums.size() == frame.groups.size() &&
               nullers == frame.nullers();
    }

    double keep = 0;  ///< the weight that is left of them after each frame
    std::vector<size_t> ports;
    size_t nullers = 0;
    std::vector<CarrierSums> sums;  ///< for each group
    bool nulling = false;           ///< whether the last frame had anything to null
};

}  // namespace gr::prox::ofdm
