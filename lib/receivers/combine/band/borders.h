// SPDX-License-Identifier: GPL-3.0-or-later
// Where two stations touch, a few bins hold both. Their weights must pass each at its own gain.
#pragma once

#include "receivers/combine/band/kernels.h"

namespace gr::prox::combine {

constexpr size_t kNoStation = SIZE_MAX;

/// stations[bin] names the station that stands out there. `weights` pass `channels` at unit gain,
/// and are changed near each border, as far as the power of the second station there is worth.
void share_borders(const std::vector<size_t>& stations, const Directions& directions,
                   const Planes& channels, Planes& weights);

}  // namespace gr::prox::combine
