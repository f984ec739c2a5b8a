// SPDX-License-Identifier: GPL-3.0-or-later
// The burst receiver's chain of stages. The aligner in front of it is driven from Python.
//
//   condition    front/clicks
//   synchronise  despreader, scanner and search correlate each antenna with the preamble's inner
//                code, and sum over the antennas the products of results seven symbols apart, so
//                that the channels' phases drop out. acquisition, preamble and training confirm a
//                candidate coherently, read its header, and fit channel, carrier, timing and DC to
//                those known symbols. burst_tracker follows them through the payload.
//   whiten       nuller: over the antennas, and over taps too if that raises the SNR
//   detect       joint_estimator, phase_loop and cycle_slips, forward through the burst and back
//   decode       burst_decoder and weak_bits. PrOX has the last try, frame by frame.
#include <gnuradio/prox/link/receiver.h>

#include <algorithm>
#include <atomic>
#include <list>
#include <numeric>
#include <sstream>
#include <stdexcept>

#include "receivers/burst/burst_decoder.h"
#include "front/clicks.h"
#include "math/parallel.h"
#include "receivers/burst/search.h"

namespace gr::prox::link {

using namespace front;

namespace {

// A burst that lost samples claims time that belongs to its successors, so the search never pauses
// and bursts may overlap. This bounds the work that a run of cut-off bursts can cause.
constexpr int kMostBursts = 4;
// The shortest payload is a pilot and the CRC in 8PSK.
constexpr int kFewestSlots = 12;

void require(const char* name, double value, double lowest, double highest) {
    if (value >= lowest && value <= highest) return;
    std::ostringstream text;
    text << name << " is " << value << "; it must be from " << lowest << " to " << highest;
    throw std::invalid_argument(text.str());
}

/// One thread works on few enough samples to stay in the cache. Several need whole bursts each.
size_t slice_for(const Settings& settings) {
    if (settings.threads == 1) return 512 * settings.sps;
    const double most = (1 << 23) / settings.antennas;
    return std::min(16384 * settings.sps * settings.threads, most);
}

}  // namespace

struct Receiver::State {
    struct Reception {
        BurstTracker tracker;
        double end;  // the last symbol's instant, as the header tells it
        std::optional<Burst> burst;
    };

    explicit State(const Settings& settings)
        : settings(settings),
          slice(slice_for(settings)),
          filter(settings.sps, kRollOff, kFilterReach),
          history(settings.antennas, Search::kMemory * settings.sps + ClickBlanker::kKept, slice),
          blanker(settings.antennas),
          search(filter, settings) {}

    void append(const Sample* const* antennas, size_t stride, size_t first, size_t count) {
        constexpr size_t kPart = 4096;
        const int64_t index = history.end();
        std::atomic<size_t> bad = 0;
        history.extend(count);
        math::parallel_for(settings.threads, (count + kPart - 1) / kPart, [&](size_t i) {
            const size_t done = i * kPart, part = std::min(kPart, count - done);
            bad += history.fill(index + done, antennas, stride, first + done, part);
        });
        counts.bad_samples += bad;
        clean_end = blanker.advance(history);
        counts.clicks =
            std::accumulate(blanker.clicks().begin(), blanker.clicks().end(), size_t(0));
    }

    void begin(Search::Found found) {
        const auto running = [&](const Reception& other) { return other.end > found.instant; };
        if (std::count_if(receptions.begin(), receptions.end(), running) == kMostBursts) {
            receptions.erase(std::find_if(receptions.begin(), receptions.end(), running));
            ++counts.truncated;
        }
        BurstTracker tracker(std::move(found.lock));
        const double end = tracker.last_instant();
        receptions.push_back({std::move(tracker), end, std::nullopt});
    }

    void track(std::vector<Burst>& bursts) {
        std::vector<Reception*> all;
        for (Reception& reception : receptions) all.push_back(&reception);
        // The first and the last burst are the ones that this slice has only a part of. They come
        // last, so that the threads finish together.
        if (!all.empty()) std::rotate(all.begin(), all.begin() + 1, all.end());
        math::parallel_for(settings.threads, all.size(), [&](size_t i) {
            BurstTracker& tracker = all[i]->tracker;
            if (tracker.advance(history, clean_end))
                all[i]->burst = decode_burst(tracker, settings);
        });
        std::sort(all.begin(), all.end(), [](const Reception* a, const Reception* b) {
            return a->tracker.last_instant() < b->tracker.last_instant();
        });
        for (Reception* reception : all) {
            if (reception->burst) bursts.push_back(std::move(*reception->burst));
        }
        receptions.remove_if([](const Reception& reception) { return reception.burst; });
    }

    const Settings settings;
    const size_t slice;
    const MatchedFilter filter;
    History history;
    ClickBlanker blanker;
    int64_t clean_end = 0;  // later samples may still hold clicks
    Search search;
    std::list<Reception> receptions;
    Counts counts;
};

Receiver::Receiver(const Settings& settings) {
    require("antennas", settings.antennas, 1, kMaxAntennas);
    require("sps", settings.sps, kMinSps, kMaxSps);
    require("max_offset", settings.max_offset, 0, kMaxOffset);
    require("threads", settings.threads, 1, 256);
    state_ = std::make_unique<State>(settings);
}

Receiver::~Receiver() = default;

std::vector<Burst> Receiver::push(const Sample* const* antennas, size_t stride, size_t count) {
    State& state = *state_;
    std::vector<Burst> bursts;
    for (size_t first = 0; first < count; first += state.slice) {
        state.append(antennas, stride, first, std::min(state.slice, count - first));
        for (auto& found : state.search.advance(state.history, state.clean_end, state.counts)) {
            state.begin(std::move(found));
        }
        state.track(bursts);
    }
    state.counts.samples += count;
    return bursts;
}

std::vector<Burst> Receiver::preview() const {
    const State& state = *state_;
    const double sps = state.settings.sps;
    std::vector<Burst> bursts;
    const History& history = state.history;
    const auto has_ended = [&](const BurstTracker& tracker) {
        return tracker.last_instant() <= history.end() + sps;
    };
    const auto finish = [&](BurstTracker tracker) {
        const size_t unread =
            (JointEstimator::kBlock + 4 * kFilterReach) * sps + ClickBlanker::kLag;
        const History padded = history.followed_by_silence(unread, 3 * kFilterReach * sps);
        if (tracker.advance(padded, padded.end()))
            bursts.push_back(decode_burst(tracker, state.settings));
    };
    for (const State::Reception& reception : state.receptions) {
        if (has_ended(reception.tracker)) finish(reception.tracker);
    }
    // A short burst may end, or at few samples per symbol also be found, in the blanker's lag.
    const double unscanned = (kHeaderSymbols + kFewestSlots - Search::kScanDelay) * sps;
    if (state.search.has_candidate() || unscanned < ClickBlanker::kLag) {
        Counts uncounted;
        for (auto& found : Search(state.search).advance(history, history.end(), uncounted)) {
            BurstTracker tracker(std::move(found.lock));
            if (has_ended(tracker)) finish(std::move(tracker));
        }
    }
    return bursts;
}

size_t Receiver::in_progress() const {
    return state_->receptions.size();
}

int Receiver::antennas() const {
    return state_->settings.antennas;
}

const Counts& Receiver::counts() const {
    return state_->counts;
}

}  // namespace gr::prox::link
