// SPDX-License-Identifier: GPL-3.0-or-later
// What a block's spectra hold where the wanted signal is, and where it is not.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "receivers/combine/one/estimate.h"

namespace gr::prox::combine {

/// The wanted signal's lowest and highest frequency, in cycles per sample, if they are known.
using Band = std::optional<std::pair<double, double>>;

struct Split {
    /// For each frame, the bins of the band, or without one those above the noise floor.
    std::vector<Estimate> loud;
    /// The noise near the signal, over all frames.
    Estimate noise;

    /// From Flanks: the bins that touch the band, and all those outside it.
    Estimate edges, outside;

    /// From Contrast: each frame's part of `noise`, which is the lowest quarter of the spectrum.
    std::vector<Estimate> quiet;
    /// Only if the signal reaches those bins too: a guess at each antenna's noise in them.
    Reals floors;
};

/// A block, with its neighbours, and their frames around its own.
struct Context {
    const Split& split;
    std::vector<const Split*> splits;
    Frames loud, quiet;
    size_t first = 0;  ///< the index of the block's first frame in those
    /// The least noise that each antenna is taken to have. Without it, the noise of a simulation
    /// that has none would be rounding error, and so would the level of the output.
    Reals least_noise;

    size_t frames() const { return split.loud.size(); }
    size_t antennas() const { return least_noise.size(); }
    /// The mean of one of a split's estimates over the three blocks.
    Estimate mean(Estimate Split::*part) const {
        Frames parts;
        for (const Split* each : splits) parts.push_back(&(each->*part));
        return pooled(parts);
    }
};

}  // namespace gr::prox::combine
