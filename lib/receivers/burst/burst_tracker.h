// SPDX-License-Identifier: GPL-3.0-or-later
// Takes one burst's payload from the stream as it arrives. The estimator's decisions steer the
// matched filter's timing, the mixer and the removal of DC.
#pragma once

#include <gnuradio/prox/link/receiver.h>

#include "front/clock_filter.h"
#include "receivers/burst/acquisition.h"
#include "receivers/burst/joint_estimator.h"

namespace gr::prox::link {

class BurstTracker {
public:
    explicit BurstTracker(Lock lock);

    /// Takes all that history has of the burst. Returns whether the burst is complete.
    bool advance(const front::History& history, int64_t end);

    /// The sample at which the burst's last symbol is expected.
    double last_instant() const;

    const Lock& lock() const { return lock_; }
    const JointEstimator& estimator() const { return estimator_; }

    /// The burst's header, start, channel, carrier and clock offsets, and its opening's SNR.
    const Burst& estimates() const { return estimates_; }

    /// The slots that are the same whether or not the stream goes on after the last of them.
    /// Estimates come from these alone, so that they do not depend on where a stream is cut.
    size_t settled_slots() const { return slots_ - std::min<size_t>(slots_, 2 * kFilterReach); }

private:
    /// Corrects the rows to come, after the latest `count` symbols were sampled this early.
    void steer(double early, size_t count, float noise);
    void note_estimates();

    Lock lock_;
    size_t slots_;
    float dc_share_;
    JointEstimator estimator_;
    front::ClockFilter clock_;
    double first_phase_;  // the carrier's, in the middle of the preamble
    Burst estimates_;
};

}  // namespace gr::prox::link
