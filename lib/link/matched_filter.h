// SPDX-License-Identifier: GPL-3.0-or-later
// The matched filter, evaluated only at the instants that are asked for.
#pragma once

#include "link/history.h"

namespace gr::prox::link {

/// Cutting the pulse off here leaves interference 40 dB down. It is less than kPulseReach, so a
/// burst is complete before its own last sample.
constexpr int kFilterReach = 4;

class MatchedFilter {
public:
    /// The pulse is cut off `reach` symbol periods to either side; reach is even.
    MatchedFilter(int sps, int reach);

    int sps() const { return sps_; }

    /// Whether history has all that the output at `instant`, in samples, needs.
    bool covers(const History& history, double instant) const {
        return instant + taps_ / 2 + 1 < history.end();
    }

    /// Sets `rows` to the outputs at first, first + step, ..., (count, B), and some spare values.
    void sample(const History& history, double first, double step, size_t count,
                std::vector<Sample>& rows) const;

private:
    int sps_, taps_;
    std::vector<float> bank_;  // one set of taps for each fraction of a sample
};

}  // namespace gr::prox::link
