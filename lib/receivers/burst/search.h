// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the bursts that begin in a stream: a scanner for each band of carrier offsets, and a closer
// look at each of their candidates.
#pragma once

#include <gnuradio/prox/link/receiver.h>

#include <cmath>
#include <map>

#include "receivers/burst/acquisition.h"

namespace gr::prox::link {

class Search {
public:
    /// No stage looks further back from the newest sample than this many symbols.
    static constexpr int kMemory = kLeadInSymbols + kOpeningSymbols + kHeaderSymbols + 32;

    /// A preamble is a candidate at most this many symbols after its end.
    static constexpr int kScanDelay = kSegment / 2 + 16;

    struct Found {
        Lock lock;
        double instant;  ///< the sample by which it was found, however the stream is cut
    };

    Search(const front::MatchedFilter& filter, const Settings& settings);

    /// Takes what is new in history before the sample `end`, and returns the bursts whose headers
    /// that holds, in order.
    std::vector<Found> advance(const front::History& history, int64_t end, Counts& counts);
    /// Whether a preamble waits for the rest of its header.
    bool has_candidate() const { return !queue_.empty(); }

private:
    struct Band {
        std::vector<Despreader> despreaders;  // one per share of the segments
        std::vector<Products> products;
        Scanner scanner;
    };

    void scan(const front::History& history, int64_t end);
    void enqueue(const Candidate& candidate);
    /// Whether a preamble at `start` is only a side peak of the latest burst's.
    bool explained(double start) const;
    void count_bad_headers(double now, Counts& counts);

    const front::MatchedFilter& filter_;
    Acquisition acquisition_;
    size_t threads_;
    std::vector<Band> bands_;
    int64_t segment_ = 0;
    /// By the instant at which they are due, each with its result if that is known already.
    std::multimap<double, std::pair<Candidate, std::optional<Acquired>>> queue_;
    double last_start_ = -INFINITY;
    std::vector<double> doubtful_;  // the starts of preambles without a header
};

}  // namespace gr::prox::link
