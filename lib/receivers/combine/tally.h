// SPDX-License-Identifier: GPL-3.0-or-later
// What a combiner has achieved so far, for its report.
#pragma once

#include <algorithm>
#include <cmath>

#include "math/matrix.h"

namespace gr::prox::combine {

struct Tally {
    explicit Tally(size_t antennas) : gains_db(antennas), shares(antennas) {}

    /// Counts one beam. For each antenna, `snrs` has its SNR over the beam's, and `parts` the power
    /// that it brings into the beam, at any scale.
    void add(const math::Reals& snrs, const math::Reals& parts) {
        // A dead antenna counts as 60 dB down.
        constexpr double kLeast = 1e-6;
        double total = 0;
        for (const double part : parts) total += part;
        if (!(total > 0)) return;
        for (size_t b = 0; b < snrs.size(); ++b) {
            gains_db[b] -= 10 * std::log10(std::max(kLeast, snrs[b]));
            shares[b] += parts[b] / total;
        }
        ++beams;
    }

    /// Sums over the beams: the gain in SNR over each antenna, and its share of the output.
    math::Reals gains_db, shares;
    size_t beams = 0;
    /// The blocks that were weighed; those in which one antenna was passed on although there was a
    /// signal; and those in which a second signal could not be nulled.
    size_t blocks = 0, fallen_back = 0, contested = 0;
    /// At the latest block: the signals that have a beam, and the local sources' power over the
    /// receivers' own noise at evenly spaced frequencies, lowest first.
    size_t signals = 0;
    math::Reals interference;
    /// The antenna that is passed on where no signal has stood out.
    size_t passed = 0;
};

}  // namespace gr::prox::combine
