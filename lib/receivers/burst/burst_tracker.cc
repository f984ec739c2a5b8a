// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/burst_tracker.h"

#include <algorithm>

#include "front/known_symbols.h"
#include "front/oscillator.h"

namespace gr::prox::link {

using namespace front;

namespace {

// The share of a block's DC that is taken out. It adds 0.003 dB of noise.
constexpr float kDcShare = 0.08f;
// After a jump most of it is taken at once, and the share then falls as in a running mean.
constexpr float kDcShareAfterJump = 0.7f;
// The pulses' own tails disturb a timing error as noise 20 dB down would.
constexpr double kSelfNoise = 0.01;
// A block that holds a jump counts as a quarter of one.
constexpr float kJumpDoubt = 4;
// In symbols. A step of half a symbol would be as near to the next one.
constexpr double kLargestStep = 0.4;
constexpr double kFirstTime = kPreambleSymbols / 2;

}  // namespace

BurstTracker::BurstTracker(Lock lock)
    : lock_(std::move(lock)),
      slots_(lock_.header.slots()),
      dc_share_(kDcShare),
      estimator_(lock_.header, lock_.training, lock_.training.carrier) {
    const Training& training = lock_.training;
    first_phase_ = lock_.rows.at(kFirstTime).phase + std::arg(training.turns[kFirstTime]);
    estimates_.header = lock_.header;
    estimates_.start = lock_.start;
    estimates_.swapped = lock_.rows.placement().swapped;
    const double live = std::max<size_t>(training.nuller.live() / lock_.rows.taps(), 1);
    estimates_.snr = 1 / (training.noise() * live);
    lock_.rows.reserve(slots_);
    steer(training.timing_error(), training.sent.size(), training.noise());
    note_estimates();
}

bool BurstTracker::advance(const History& history, int64_t end) {
    BurstRows& rows = lock_.rows;
    while (const size_t count = estimator_.next()) {
        if (!rows.covered(end, count)) return false;
        rows.take(history, count);
        estimator_.follow(rows);
        if (count < JointEstimator::kBlock) break;
        const JointEstimator::Block& block = estimator_.blocks().back();
        // A step in gain is a step in DC too, so the mean starts afresh after a jump.
        if (block.steady) rows.follow_dc(estimator_.residual(), rows.symbols() - count, dc_share_);
        dc_share_ =
            block.steady ? std::max(dc_share_ / (1 + dc_share_), kDcShare) : kDcShareAfterJump;
        steer(estimator_.timing_error(), count,
              block.steady ? block.noise : kJumpDoubt * block.noise);
        if (estimator_.done() <= settled_slots()) note_estimates();
    }
    return true;
}

void BurstTracker::steer(double early, size_t count, float noise) {
    const double next = lock_.rows.at(lock_.rows.symbols()).time;
    // Decisions are worth less as the noise grows.
    const double variance = kTimingVariance * (noise * (1 + noise) + kSelfNoise) / count;
    const double later = clock_.update(next - count / 2.0, early, variance, next);
    const double frequency =
        estimator_.carrier().predict(next + JointEstimator::kBlock / 2).frequency;
    lock_.rows.steer(std::clamp(later, -kLargestStep, kLargestStep), clock_.period(),
                     std::clamp(frequency, -kPi, kPi));
}

void BurstTracker::note_estimates() {
    const BurstRows& rows = lock_.rows;
    const double now = rows.at(rows.symbols()).time, end = now + (slots_ - estimator_.done());
    const CarrierFilter& carrier = estimator_.carrier();
    estimates_.carrier_offset =
        (carrier.predict(now).phase - first_phase_) / (now - kFirstTime) / (2 * kPi);
    estimates_.clock_offset = 1 / clock_.period() - 1;
    const Sample turn(std::polar(1.0, carrier.predict(end).phase));
    estimates_.channel.resize(rows.antennas());
    mix_one(&estimator_.channel()[rows.centre()], turn, rows.antennas(), estimates_.channel.data());
}

double BurstTracker::last_instant() const {
    return lock_.rows.instant_of(lock_.training.sent.size() + slots_ - 1);
}

}  // namespace gr::prox::link
