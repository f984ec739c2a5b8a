// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one burst's timing, carrier, channel and DC through its payload.
//
// The loops run on tentative decisions, made on the antennas' combination. Only the carrier's
// frequency is corrected in the output: a phase that is constant over a frame is the detector's
// business, and a step within one would harm it.
#pragma once

#include <gnuradio/prox/link/synchroniser.h>

#include "link/acquisition.h"

namespace gr::prox::link {

class BurstTracker {
public:
    BurstTracker(const Lock& lock, const MatchedFilter& filter);

    /// Takes all that history has of the burst. Returns whether the burst is complete.
    bool advance(const History& history);

    /// The sample at which the burst's last symbol is expected.
    double last_instant() const {
        return instant_ + (double(burst_.header.slots() - done_) - 1) * filter_->sps();
    }

    /// The complete burst. The tracker is spent afterwards.
    Burst finish();

private:
    static constexpr size_t kBlock = 32;  // symbols between updates of the loops
    using Block = std::array<Sample, kBlock>;

    void take_block(const History& history, size_t count);
    void update(const Sample* slots, const Block& turns, const Block& scrambling);

    const MatchedFilter* filter_;
    Burst burst_;
    size_t done_ = 0;  // slots
    Scrambler scrambler_;
    std::vector<Sample> channel_;  // of the output: whitened, and without the oscillator's phase
    std::vector<Sample> dc_;
    std::vector<float> gain_;
    double instant_;    // of the next slot, in samples
    double drift_ = 0;  // the symbol period's relative excess
    double frequency_;  // radians a symbol
    double phase_;      // the oscillator's, at the next slot; never wrapped
    double slip_ = 0;   // the phase that has gone into channel_ instead
    std::vector<Sample> rows_;
};

}  // namespace gr::prox::link
