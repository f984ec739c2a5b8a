// SPDX-License-Identifier: GPL-3.0-or-later
// The search for preambles in one band of carrier offsets, which sees every sample.
//
// The antennas are matched-filtered at two instants per symbol, freed of DC, whitened and
// correlated with the inner code, giving z. The sum over antennas d[n] = z[n] conj(z[n - 7
// symbols]) has lost the channel's phases, so antennas cannot cancel, and a carrier offset only
// turns it. The score is d's correlation with the outer code's sign changes, over d's own power.
#pragma once

#include <optional>

#include "receivers/burst/despreader.h"

namespace gr::prox::link {

struct Candidate {
    double start;      ///< the sample at which the first preamble symbol would peak
    double frequency;  ///< radians per symbol
    float score;       ///< about 1 on average where there is no preamble
    bool lead_in;      ///< the score is that of a lead-in and the preamble together
    bool two_headers;  ///< wait for the header's second copy
};

class Scanner {
public:
    /// The carrier offset, in cycles per symbol, that a band reaches to either side of its centre.
    static constexpr double kReach = 0.05;
    /// Half-symbols that the outer correlator looks back on, in whole vectors.
    static constexpr int kPast = 2 * (kLeadInSymbols + kPreambleSymbols) + 6;

    /// One outer code's correlation with a segment.
    struct Correlation {
        float real[kSegment], imag[kSegment], score[kSegment];
        float steps[kSegment];  ///< how many steps of the code agree, in effect; a click has two
    };

    /// d and its power: one segment, behind its past.
    struct Sequences {
        float real[kPast + kSegment], imag[kPast + kSegment], power[kPast + kSegment];
    };

    /// `frequency` is the band's centre, in radians per symbol.
    Scanner(int antennas, double sps, double frequency);

    /// Takes the next segment's products, and appends the score's peaks in order.
    void scan(const Products& products, std::vector<Candidate>& found);

    /// Those of the latest segment, for the preamble alone.
    const float* scores() const { return plain_.score; }

private:
    /// The score at one half-symbol.
    struct Point {
        float score = 0, steps = 0;
        Sample sum;
        bool lead_in = false;
    };

    double sps_, frequency_;
    float threshold_;
    float favour_;          // the factor that puts the score with a lead-in on the same threshold
    int64_t position_ = 0;  // in half-symbols
    Sequences sequences_{};
    Correlation plain_{}, led_{};
    float before_ = 0;
    Point last_;
    std::optional<Candidate> best_;  // of the peaks that lie close together
    int64_t best_until_ = 0;
};

}  // namespace gr::prox::link
