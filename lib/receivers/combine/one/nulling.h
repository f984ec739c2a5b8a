// SPDX-License-Identifier: GPL-3.0-or-later
// Beams that null what is heard both outside the wanted band and inside it.
#pragma once

#include "receivers/combine/one/beams.h"

namespace gr::prox::combine {

class Nulling {
public:
    explicit Nulling(size_t antennas) : estimator_(antennas, {}) {}

    /// Whitens with the noise around the band.
    ///
    /// That leaves out a neighbour which reaches into the band. Whatever stands out at the band's
    /// edges is such a neighbour if the band holds a second source, and else the wanted signal.
    Beams beams(const Context& context, const spatial::SignalTest& test);

private:
    Whitening noise_in_band(const Context& context, const spatial::SignalTest& test);

    spatial::NoiseEstimator estimator_;
    bool beside_neighbour_ = false;
};

}  // namespace gr::prox::combine
