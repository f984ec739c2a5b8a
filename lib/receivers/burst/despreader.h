// SPDX-License-Identifier: GPL-3.0-or-later
// The part of the preamble search that works on every antenna: from samples to scanner.h's d.
#pragma once

#include <gnuradio/prox/link/format.h>

#include "front/matched_filter.h"
#include "receivers/burst/nuller.h"

namespace gr::prox::link {

/// The matched filter's reach in symbols. It is less than kPulseReach, so a burst is complete
/// before its own last sample.
constexpr int kFilterReach = 6;

/// Half-symbols that share one estimate of DC and one whitener. Nothing older is remembered, so a
/// step in DC, level or interference does no lasting harm.
constexpr int kSegment = 128;

struct Products {
    float real[kSegment], imag[kSegment];
    int live;  ///< antennas
};

/// A segment's products depend on the samples alone, so segments may be shared among threads, each
/// with a Despreader of its own. Consecutive segments are the fastest.
class Despreader {
public:
    /// Half-symbols of the previous segment that the inner correlator looks back on.
    static constexpr int kPast = 32;

    /// `frequency` is the band's centre, in radians per symbol.
    Despreader(const front::MatchedFilter& filter, int antennas, double frequency);

    void despread(const front::History& history, int64_t segment, Products& products);

private:
    const front::MatchedFilter* filter_;
    double frequency_;
    int64_t next_ = 0;  // the segment that past_ comes before
    Nuller nuller_;
    std::vector<Sample> tone_, dc_, rows_, centred_;
    std::vector<float> past_;  // (B, 2, kPast)
};

}  // namespace gr::prox::link
