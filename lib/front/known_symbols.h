// SPDX-License-Identifier: GPL-3.0-or-later
// What known symbols tell about the antennas, the carrier and the symbol timing.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

namespace gr::prox::front {

/// Least squares for rows[n][b] = channel[b] symbols[n] exp(j frequency n) + dc[b] + noise.
struct AntennaFit {
    AntennaFit(const Sample* rows, size_t antennas, const Sample* symbols, size_t count,
               double frequency);

    /// Combines the antennas for the greatest SNR and takes the carrier out, so that out[n] is
    /// symbols[n] plus noise.
    void combine(const Sample* rows, size_t count, Sample* out) const;

    /// The sum of the antennas' SNRs.
    double total_snr() const;

    size_t live() const;

    double frequency;  ///< radians a symbol
    std::vector<Sample> channel, dc;
    std::vector<float> gain;  ///< scales an antenna to unit noise; 0 for a dead one
};

/// By how many symbol periods the combined values were taken too early (Mueller and Müller).
double timing_error(const Sample* combined, const Sample* symbols, size_t count, double rolloff);

/// The phase slope of the combined values against the symbols, in radians a symbol.
double frequency_error(const Sample* combined, const Sample* symbols, size_t count);

/// The mean of combined[n] conj(symbols[n]).
Sample agreement(const Sample* combined, const Sample* symbols, size_t count);

}  // namespace gr::prox::front
