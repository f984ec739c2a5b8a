// SPDX-License-Identifier: GPL-3.0-or-later
// The matrix arithmetic that is done for every bin of every block.
#pragma once

#include "receivers/combine/planes.h"

namespace gr::prox::combine {

/// sums = weight · sums + other_weight · other
void average(Planes& sums, float weight, const Planes& other, float other_weight);

/// A bin's determinant is that of the sum over this many bins, centred on it.
constexpr size_t kDeterminantBins = 3;
/// Two such sums that lie this far to either side of a bin have no leakage in common.
constexpr size_t kFlank = 3;
/// Sets out[0] to each bin's log det, and out[1] to that of the mean of its two flanks.
void log_determinants(const Planes& covariances, size_t antennas, Planes& out);

/// sums[row] = Σ weights[bin] · planes[row][bin], over `count` bins from `first`.
void sum_bins(const Planes& planes, const float* weights, size_t first, size_t count, float* sums);

/// The noise in each bin.
struct Noise {
    Noise(size_t antennas, size_t bins) : factors(antennas * antennas, bins), levels(2, bins) {}

    /// The root of the power that the output's noise is to have, and the reciprocal of the number
    /// of vectors that Q is worth.
    enum Row { amplitude, doubt };
    Planes factors;  ///< the Cholesky factors of Q
    Planes levels;
};
/// Sets `count` bins from `first`, on the straight line between two nodes. A node is the rows of
/// Q followed by those of Noise::levels.
void interpolate(const float* left, const float* right, size_t antennas, size_t first, size_t count,
                 Noise& noise);

/// What stands out from the noise in each bin, as Occupancy finds it: the excess of the log det.
struct Excess {
    const float* values;
    float certain;  ///< what chance does not reach
};

struct Evidence {
    Excess now, lately;
    float frames;                 ///< that the covariances are worth
    float slow_keep, slow_worth;  ///< per block; and in units of a block's own estimate
    float reach;  ///< noise from n vectors keeps its eigenvalues below (1 + √(reach / n))²
};

/// Each bin's signal. If none stands out, it is the one that was there last.
struct Directions {
    Directions(size_t antennas, size_t bins)
        : channels(2 * antennas, bins), beams(channels), measures(4, bins) {}

    /// Their phases are arbitrary. beamᴴ channel is 1, and a beam passes the output's noise level.
    Planes channels, beams;
    /// `loss` is the share of the SNR that the estimate's error is expected to cost, or 0 if no
    /// signal stands out. `slow` is 1 if it took the long average to see it. `snr` and `rest` are
    /// the power in the strongest direction and in all others, over the noise.
    enum Row { loss, slow, snr, rest };
    Planes measures;
};
/// Whitens `covariances` in place, adds them to the long average, and finds the directions.
void find_directions(Planes& covariances, const Noise& noise, const Evidence& evidence,
                     const Planes& last_channels, Planes& long_average, Directions& out);

/// Each bin's direction, seen from a reference: a channel, and weights that pass it at unit gain.
struct Comparisons {
    explicit Comparisons(size_t bins) : rows(3, bins) {}

    /// The factor for the direction's channel that gives it the reference's gain and phase.
    Sample gain(size_t bin) const { return rows.get(0, bin); }
    /// The share of the power that the one's beam loses on the other's channel.
    float mismatch(size_t bin) const { return rows[2][bin]; }
    Planes rows;
};
/// Compares every bin with the same bin of the references.
void compare(const Directions& directions, const Planes& channels, const Planes& weights,
             Comparisons& out);
/// Compares the tile that holds `bin` with the direction of the bin `reference`.
void compare(const Directions& directions, size_t reference, size_t bin, Comparisons& out);

/// weights = Q⁻¹ h / (hᴴ Q⁻¹ h) for each bin's channel h. If that would pass noise whose amplitude
/// is off the output's by more than the factor slack[bin], h is scaled first.
void find_weights(const Noise& noise, const float* slack, Planes& channels, Planes& weights);

}  // namespace gr::prox::combine
