// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/link/synchroniser.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "link/burst_tracker.h"

namespace gr::prox::link {
namespace {

// No stage lags the newest sample by more than a preamble and a header, with the filter around
// them.
constexpr int kKeptSymbols = kOpeningSymbols + 4 * kFilterReach;
static_assert(Scanner::kSegment / 2 < kHeaderSymbols);

// A burst that lost samples claims time that belongs to its successors, so the search never pauses
// and bursts may overlap. This bounds the work that a run of cut-off bursts can cause.
constexpr size_t kMostTrackers = 4;

}  // namespace

struct Synchroniser::State {
    State(int antennas, int sps)
        : filter(sps, kRollOff, kFilterReach),
          history(antennas, kKeptSymbols * sps),
          scanner(antennas, sps),
          acquisition(filter) {}

    void process(std::vector<Burst>& bursts) {
        while (scanner.scan(history, candidates)) continue;
        track(bursts);
        while (!candidates.empty() && acquisition.ready(history, candidates.front())) {
            examine(candidates.front());
            candidates.pop_front();
            track(bursts);
        }
    }

    void examine(const Candidate& candidate) {
        // A strong preamble has side peaks.
        if (candidate.start < last_start + (kPreambleSymbols - 1) * filter.sps()) return;
        ++counts.candidates;
        const auto [preamble, lock] = acquisition.examine(history, candidate);
        counts.bad_headers += preamble && !lock;
        if (!lock) return;
        last_start = lock->start;
        if (!lock->header.supported()) {
            ++counts.unsupported;
            return;
        }
        if (trackers.size() == kMostTrackers) {
            trackers.erase(trackers.begin());
            ++counts.truncated;
        }
        trackers.emplace_back(*lock, filter);
    }

    void track(std::vector<Burst>& bursts) {
        for (auto tracker = trackers.begin(); tracker != trackers.end();) {
            if (!tracker->advance(history)) {
                ++tracker;
                continue;
            }
            bursts.push_back(tracker->finish());
            tracker = trackers.erase(tracker);
        }
    }

    MatchedFilter filter;
    History history;
    Scanner scanner;
    Acquisition acquisition;
    std::deque<Candidate> candidates;
    std::vector<BurstTracker> trackers;
    double last_start = -INFINITY;
    Counts counts;
};

Synchroniser::Synchroniser(int antennas, int sps) {
    if (antennas < 1 || antennas > 1024) {
        throw std::invalid_argument("antennas is " + std::to_string(antennas) +
                                    "; it must be from 1 to 1024");
    }
    state_ = std::make_unique<State>(antennas, sps);
}

Synchroniser::~Synchroniser() = default;

std::vector<Burst> Synchroniser::push(const Sample* const* antennas, size_t stride, size_t count) {
    std::vector<Burst> bursts;
    for (size_t first = 0; first < count; first += History::kSlice) {
        const size_t slice = std::min(History::kSlice, count - first);
        state_->counts.bad_samples += state_->history.append(antennas, stride, first, slice);
        state_->process(bursts);
    }
    state_->counts.samples += count;
    return bursts;
}

std::vector<Burst> Synchroniser::preview() const {
    const int sps = state_->filter.sps();
    std::vector<Burst> bursts;
    for (const BurstTracker& running : state_->trackers) {
        if (running.last_instant() > state_->history.end() + sps) continue;
        History padded = state_->history;
        const Sample zero;
        const std::vector<const Sample*> silence(antennas(), &zero);
        padded.append(silence.data(), 0, 0, 2 * kFilterReach * sps);
        BurstTracker tracker = running;
        if (tracker.advance(padded)) bursts.push_back(tracker.finish());
    }
    return bursts;
}

size_t Synchroniser::in_progress() const {
    return state_->trackers.size();
}

int Synchroniser::antennas() const {
    return state_->history.antennas();
}

const Counts& Synchroniser::counts() const {
    return state_->counts;
}

}  // namespace gr::prox::link
