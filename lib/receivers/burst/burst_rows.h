// SPDX-License-Identifier: GPL-3.0-or-later
// One burst's samples after the mixer and the matched filter, as one vector per symbol.
//
// With one tap, a vector is the B antennas at the symbol's instant. With more, it is `taps` such
// rows, half a symbol apart and centred on that instant, so that whitening also equalises.
#pragma once

#include <gnuradio/prox/link/format.h>

#include <algorithm>

#include "front/matched_filter.h"
#include "spatial/rank_one.h"

namespace gr::prox::link {

/// Where in the stream a run of symbols lies.
struct Placement {
    double start;            ///< the sample at which symbol 0 peaks
    double frequency;        ///< the carrier, in radians per symbol
    std::vector<Sample> dc;  ///< per antenna
    /// Whether I and Q are swapped. All other values are those after swapping them back.
    bool swapped = false;
};

class BurstRows {
public:
    /// A symbol's time, in nominal symbol periods from the start, and the mixer at that time.
    struct Instant {
        double time, phase, frequency;
    };

    BurstRows(const front::MatchedFilter& filter, const Placement& placement, int taps = 1);

    /// The sample at which the last row of that many further symbols lies.
    double instant_after(size_t symbols) const;
    bool covered(int64_t end, size_t symbols) const {
        return instant_after(symbols) + filter_->margin() < end;
    }
    /// The sample at which a symbol is expected that has not been taken yet, or was the last.
    double instant_of(size_t symbol) const {
        return instant_after(1) +
               (double(symbol) - symbols_ - taps_ / 2 / 2.0) * period_ * filter_->sps();
    }
    /// Makes room for further symbols, but not for so many that a header alone can claim gigabytes.
    void reserve(size_t symbols) {
        rows_.reserve(rows_for(symbols_ + std::min<size_t>(symbols, 16384)) * antennas() +
                      front::kOverrun);
    }
    /// Appends that many symbols.
    void take(const front::History& history, size_t symbols);

    /// From here on, samples `later` symbol periods later, `period` apart, and at this frequency.
    void steer(double later, double period, double frequency);

    /// Finds the DC in the centre rows of `values`, which belong to the symbols from `first` on,
    /// and takes this share of it out of all later rows.
    void follow_dc(const spatial::Vectors& values, size_t first, float share);
    /// Takes all of it out of the present rows too. These must have come from a single take().
    void remove_dc(const spatial::Vectors& values);

    const Placement& placement() const { return placement_; }
    size_t antennas() const { return placement_.dc.size(); }
    size_t taps() const { return taps_; }
    size_t size() const { return antennas() * taps_; }
    size_t symbols() const { return symbols_; }
    /// The place in a vector of the row at the symbol's own instant.
    size_t centre() const { return taps_ / 2 * antennas(); }

    spatial::Vectors vectors(size_t first, size_t count) const {
        const size_t stride = rows_per_symbol() * antennas();
        return {&rows_[first * stride], size(), stride, count};
    }
    Instant at(size_t symbol) const;

private:
    struct Run {
        size_t first;
        Instant instant;
        double period;
    };

    size_t rows_per_symbol() const { return taps_ > 1 ? 2 : 1; }
    size_t rows_for(size_t symbols) const {
        return symbols ? (symbols - 1) * rows_per_symbol() + taps_ : 0;
    }
    std::vector<Sample> dc_in(const spatial::Vectors& values, size_t first) const;

    const front::MatchedFilter* filter_;
    Placement placement_;
    size_t taps_, symbols_ = 0;
    Instant next_;  // of the next row
    double period_ = 1;
    std::vector<Run> runs_;  // one per take()
    std::vector<Sample> rows_;
};

}  // namespace gr::prox::link
