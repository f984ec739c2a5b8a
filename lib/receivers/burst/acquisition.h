// SPDX-License-Identifier: GPL-3.0-or-later
// The closer look at a candidate: is it a preamble, and what does the header say?
#pragma once

#include <optional>

#include "receivers/burst/scanner.h"
#include "receivers/burst/training.h"

namespace gr::prox::link {

/// A burst whose opening has been read.
struct Lock {
    Header header;
    double start;    ///< the sample at which the preamble's first symbol peaks
    BurstRows rows;  ///< up to the payload
    Training training;
};

struct Acquired {
    enum class Finding {
        nothing,
        preamble,     ///< without a header that passes its CRC
        unsupported,  ///< a header of another version
        too_soon,     ///< look again with Candidate::two_headers
        burst
    } finding = Finding::nothing;
    double start = 0;  ///< as in Lock
    std::optional<Lock> lock = std::nullopt;
};

/// Holds no state, so several threads may examine candidates at once.
class Acquisition {
public:
    Acquisition(const front::MatchedFilter& filter, bool equalise)
        : filter_(filter), equalise_(equalise) {}

    /// The last instant, in samples, that examining the candidate filters at.
    double due(const Candidate& candidate) const;

    Acquired examine(const front::History& history, const Candidate& candidate) const;

private:
    /// With `lead_in` symbols before the preamble taken as known.
    Acquired examine(const front::History& history, const Candidate& candidate, int lead_in) const;
    Lock train(const front::History& history, const Header& header, const Placement& placement,
               int lead_in) const;
    int taps_for(size_t antennas, size_t most_rows) const;

    const front::MatchedFilter& filter_;
    bool equalise_;
};

}  // namespace gr::prox::link
