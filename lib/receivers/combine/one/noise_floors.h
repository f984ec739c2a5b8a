// SPDX-License-Identifier: GPL-3.0-or-later
// Beams for noise that is independent from antenna to antenna, at levels that are not known.
#pragma once

#include "receivers/combine/one/beams.h"

namespace gr::prox::combine {

class NoiseFloors {
public:
    explicit NoiseFloors(size_t antennas) : estimator_(antennas, {}), floors_(antennas) {}

    /// Even the quiet bins may hold some of the signal, so floors and channels are fitted in turn.
    Beams beams(const Context& context, const spatial::SignalTest& test);

private:
    Whitening whitening(const Reals& floors, double count);

    spatial::NoiseEstimator estimator_;
    Reals floors_;  // 0 where not known
};

}  // namespace gr::prox::combine
