// SPDX-License-Identifier: GPL-3.0-or-later
// The beams of greatest SINR: whiten, and take the strongest direction that is left.
#pragma once

#include <optional>
#include <vector>

#include "receivers/combine/contrast.h"

namespace gr::prox::combine {

/// A block, with the frames of its neighbours around its own.
struct Context {
    const Split& split;
    Frames loud, quiet;
    size_t first;  ///< the index of the block's first frame in those
};

/// weightsᴴ x has unit noise, and weightsᴴ channel is 1.
struct Beam {
    Vector weights, channel;
};

struct Beams {
    /// At the end of each of the block's frames, if a signal stands out there.
    std::vector<std::optional<Beam>> at;
    /// The covariance of noise and interference.
    Matrix noise;
};

/// W, for which W noise Wᴴ is the identity over the antennas that are live.
struct Whitening {
    explicit Whitening(const Estimate& noise);

    Estimate noise;
    Matrix matrix;
    size_t rank;
};

/// Each estimate is averaged over no more frames than it needs.
Beams strongest_beams(const Context& context, const Whitening& whitening);

}  // namespace gr::prox::combine
