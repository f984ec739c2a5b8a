// SPDX-License-Identifier: GPL-3.0-or-later
// Gives each beam the scale and phase that a blind estimate leaves open.
//
// The signal is to come out as it would from a reference beam, which moves only when the channel
// has moved away from it. In a still channel, the output's gain and phase therefore do not wander.
#pragma once

#include "receivers/combine/one/beams.h"

namespace gr::prox::combine {

class SteadyWeights {
public:
    explicit SteadyWeights(size_t antennas) : latest_(antennas) {}

    /// The weights at the start of the first frame and at the end of each. Where no signal stands
    /// out, they hold. `powers` are the antennas' in the quiet bins, at any common scale.
    std::vector<Vector> follow(const Beams& beams, const Reals& powers);

    /// Until there has been a signal, these pass the first live antenna, at a typical one's level.
    const Vector& latest() const { return latest_; }

private:
    Value gain(const Beam& beam, const Matrix& noise, const Reals& powers, double typical);

    Vector latest_, reference_;
};

}  // namespace gr::prox::combine
