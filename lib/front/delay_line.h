// SPDX-License-Identifier: GPL-3.0-or-later
// The newest samples of all antennas, read out in step: each antenna with its own delay, whole or
// fractional, and conjugated if its I and Q are swapped.
#pragma once

#include <vector>

#include "front/history.h"
#include "front/matched_filter.h"

namespace gr::prox::front {

/// How one antenna is read. Its sample t + delay belongs to instant t.
struct Tap {
    double delay = 0;
    bool swapped = false;
};

/// A symbol clock and a carrier, as straight lines between knots.
struct Trajectory {
    const double* instants;  ///< of every `spacing`-th symbol, in samples, increasing
    const double* cycles;    ///< the carrier's phase at those instants
    size_t knots, spacing;
};

/// Every read throws std::out_of_range if it needs samples that the history does not hold.
class DelayLine {
public:
    /// The interpolator's taps to either side. It errs 55 dB down over 85 % of the band.
    static constexpr int kReach = 12;
    /// filter() limits its outputs to this, so that sums of their squares stay finite.
    static constexpr float kLimit = 1e5f;

    DelayLine(int antennas, size_t kept, size_t slice) : history(antennas, kept, slice) {}

    History history;

    /// (B, count) from instant `first`, with each delay rounded to a whole number.
    void runs(const Tap* taps, int64_t first, size_t count, Sample* out) const;

    /// (count, B) from instant `first`. A whole delay copies the samples exactly.
    void rows(const Tap* taps, int64_t first, size_t count, Sample* out) const;

    /// The matched filter's outputs at each symbol and half a symbol after it, without the
    /// carrier: (2 (knots - 1) spacing, B). Antenna b loses offsets[b] and is scaled by gains[b].
    void filter(const Tap* taps, const MatchedFilter& filter, const Trajectory& path,
                const float* gains, const Sample* offsets, size_t threads, Sample* out) const;

    /// One antenna on another receiver's clock and carrier: (knots - 1) spacing samples, read at
    /// the path's instants, which are within 0.1 % of one sample apart, and without its carrier.
    /// What the history does not hold is taken as zero.
    void resample(int antenna, const Trajectory& path, bool swapped, Sample* out) const;

private:
    const Sample* held(int antenna, double first, double count) const;
};

}  // namespace gr::prox::front
