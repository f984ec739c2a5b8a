// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/borders.h"

namespace gr::prox::combine {
namespace {

// A station's leakage is 70 dB down this many bins from its edge, so its neighbour is pure there.
constexpr size_t kLeakage = 4;

/// The furthest of a station's bins within kLeakage of its edge.
size_t inside(const std::vector<size_t>& stations, size_t edge, int step) {
    size_t bin = edge;
    for (size_t n = 0; n < kLeakage; ++n, bin += step) {
        if (bin + step >= stations.size() || stations[bin + step] != stations[edge]) break;
    }
    return bin;
}

/// Adds multiples of the two pure bins' weights to those of each bin between them. They minimise
/// the noise that they add, plus each station's power times the squared error in its gain.
void share(size_t low, size_t high, const Directions& directions, const Planes& channels,
           Planes& weights) {
    const Sample overlap = response(weights, low, channels, high);
    const Sample back = response(weights, high, channels, low);
    const Sample both = times(overlap, back);
    for (size_t bin = low + 1; bin < high; ++bin) {
        const float first = directions.measures[Directions::snr][bin];
        const float rest = directions.measures[Directions::rest][bin];
        const float second = std::min(rest / std::max(1 - both.real(), 1e-3f), first);
        if (!(second > 0)) continue;
        const Sample low_gain = response(weights, bin, channels, low);
        const Sample high_gain = response(weights, bin, channels, high);
        const bool nearer_low = power(low_gain) > power(high_gain);
        const float low_own = 1 + 1 / (nearer_low ? first : second);
        const float high_own = 1 + 1 / (nearer_low ? second : first);
        const Sample determinant = low_own * high_own - both;
        if (!(determinant.real() > 1e-6f)) continue;
        const Sample low_error = 1.0f - low_gain, high_error = 1.0f - high_gain;
        const Sample of_low = (high_own * low_error - back * high_error) / determinant;
        const Sample of_high = (low_own * high_error - overlap * low_error) / determinant;
        for (size_t b = 0; b < weights.rows() / 2; ++b) {
            const Sample added =
                times_conj(weights.get(b, low), of_low) + times_conj(weights.get(b, high), of_high);
            weights.put(b, bin, weights.get(b, bin) + added);
        }
    }
}

}  // namespace

void share_borders(const std::vector<size_t>& stations, const Directions& directions,
                   const Planes& channels, Planes& weights) {
    for (size_t bin = 0, last = kNoStation; bin < stations.size(); ++bin) {
        if (stations[bin] == kNoStation) continue;
        if (last != kNoStation && stations[last] != stations[bin] && bin - last <= 2 * kLeakage) {
            share(inside(stations, last, -1), inside(stations, bin, 1), directions, channels,
                  weights);
        }
        last = bin;
    }
}

}  // namespace gr::prox::combine
