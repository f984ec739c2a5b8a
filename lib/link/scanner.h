// SPDX-License-Identifier: GPL-3.0-or-later
// The search for preambles, which sees every sample.
//
// Each antenna is matched-filtered at two instants a symbol, freed of its mean, scaled to unit
// power and correlated with the inner code, giving z. The sum over antennas d[n] = z[n] conj(z[n -
// 7 symbols]) has lost the channel's phases, so antennas cannot cancel, and a carrier offset only
// turns it. The score is d's correlation with the outer code's sign changes, over d's own power.
#pragma once

#include <gnuradio/prox/link/format.h>

#include <deque>

#include "front/matched_filter.h"

namespace gr::prox::link {

/// The matched filter's reach in symbols. It is less than kPulseReach, so a burst is complete
/// before its own last sample.
constexpr int kFilterReach = 6;

using namespace front;

struct Candidate {
    double start;      ///< the sample at which the first preamble symbol would peak
    double frequency;  ///< radians a symbol
    float score;       ///< about 1 on average where there is no preamble
};

class Scanner {
public:
    /// Half-symbols that share one mean and one power. Nothing older than a preamble is
    /// remembered, so a step in DC or level does no lasting harm.
    static constexpr int kSegment = 128;
    /// Half-symbols of the previous segment that the inner and the outer correlator look back on.
    static constexpr int kInnerPast = 32, kOuterPast = 240;

    /// One segment's sequences, each behind its past.
    struct Outer {
        float real[kOuterPast + kSegment], imag[kOuterPast + kSegment];  // d
        float power[kOuterPast + kSegment];
        float sum_real[kSegment], sum_imag[kSegment];  // the outer correlation
        float score[kSegment];
        float steps[kSegment];  // how many steps agree, in effect; a click has two
    };

    Scanner(int antennas, int sps);

    /// Scans the next segment and appends the score's peaks in order, unless history ends too soon.
    bool scan(const History& history, std::deque<Candidate>& found);

    /// Those of the latest segment.
    const float* scores() const { return outer_.score; }

private:
    void pick_peaks(std::deque<Candidate>& found);

    MatchedFilter filter_;
    float threshold_;
    int64_t position_ = 0;  // in half-symbols
    std::vector<Sample> rows_;
    std::vector<float> inner_past_;
    Outer outer_{};
    float before_ = 0, last_ = 0;  // the two latest scores
    float last_steps_ = 0;
    Sample last_sum_;
};

}  // namespace gr::prox::link
