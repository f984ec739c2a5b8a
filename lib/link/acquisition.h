// SPDX-License-Identifier: GPL-3.0-or-later
// The closer look at a candidate: is it a preamble, and what does the header say?
#pragma once

#include <optional>

#include "front/known_symbols.h"
#include "link/scanner.h"

namespace gr::prox::link {

/// What the preamble and the header leave known.
struct Lock {
    Header header;
    double start;  ///< as in Candidate
    AntennaFit fit;
};

class Acquisition {
public:
    struct Result {
        bool preamble = false;
        std::optional<Lock> lock;  ///< if the header passed its CRC too
    };

    explicit Acquisition(const MatchedFilter& filter) : filter_(filter) {}

    /// Whether history reaches the end of the candidate's header.
    bool ready(const History& history, const Candidate& candidate) const;

    Result examine(const History& history, const Candidate& candidate);

private:
    const MatchedFilter& filter_;
    const std::vector<Sample> preamble_ = opening(Header());  // only the preamble is used
    std::vector<Sample> rows_;
};

}  // namespace gr::prox::link
