// SPDX-License-Identifier: GPL-3.0-or-later
// Follows the carrier through the combined values of a burst, deciding on its symbols as it goes.
//
// The model is combined[n] = turn[n] x[n] + noise. A turn holds the scrambler's quarter turn, and
// what the mixer has left of the carrier.
#pragma once

#include "front/carrier_filter.h"
#include "receivers/burst/burst_rows.h"

namespace gr::prox::link {

/// The carrier's phase, read from successive groups of symbols.
struct PhaseReadings {
    std::vector<front::PhaseReading> readings;
    std::vector<size_t> edges{0};  ///< reading i is from the symbols edges[i] to edges[i + 1]

    /// Adds the next group, whose symbols lead the mixer by `phase`.
    void add(const BurstRows& rows, size_t count, double phase, double variance);
    void truncate(size_t count) { readings.resize(count), edges.resize(count + 1); }

    /// For the symbols from `first` on, exp(j phase) of the smoothed carrier, less the mixer's.
    std::vector<Sample> smoothed(const BurstRows& rows, const front::CarrierModel& model,
                                 size_t first) const;
};

class PhaseLoop {
public:
    /// The most symbols that one call takes.
    static constexpr size_t kBlock = 64;

    /// A run of symbols, and what is known of them.
    struct Symbols {
        size_t count;
        const Sample* scrambling;
        int bits;
        size_t first_pilot = kBlock, pilot_spacing = 1;
        const Sample* mean = nullptr;  ///< of x, as a decoder sees it; else the loop decides
        const float* variance = nullptr;
    };

    PhaseLoop(const front::CarrierModel& model, const PhaseReadings& so_far);

    /// Takes the symbols that follow `readings`, and adds to those. Sets turns[n], and sent[n] to
    /// turn[n] times the mean of x[n]. Returns the noise that these leave.
    float follow(const BurstRows& rows, const Sample* combined, float noise, const Symbols& symbols,
                 PhaseReadings& readings, Sample* turns, Sample* sent);

    const front::CarrierFilter& carrier() const { return carrier_; }

private:
    size_t group_size(float noise) const;

    front::CarrierFilter carrier_;
};

}  // namespace gr::prox::link
