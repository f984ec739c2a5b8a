// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/search.h"

#include <algorithm>

#include "front/oscillator.h"
#include "math/parallel.h"

namespace gr::prox::link {

using namespace front;
using Finding = Acquired::Finding;

// A scanner reports a preamble before the header after it has arrived.
static_assert(Search::kScanDelay < kHeaderSymbols);

constexpr size_t kSharesPerThread = 8;

Search::Search(const MatchedFilter& filter, const Settings& settings)
    : filter_(filter), acquisition_(filter, settings.equalise), threads_(settings.threads) {
    const int count = std::max(std::ceil(settings.max_offset / Scanner::kReach - 1e-6), 1.0);
    // An odd number of bands has one at no offset, where most signals are.
    for (int band = -count / 2; band <= count / 2; ++band) {
        const double centre = 2 * kPi * 2 * settings.max_offset * band / (count | 1);
        const Despreader despreader(filter, settings.antennas, centre);
        bands_.push_back({{threads_ > 1 ? kSharesPerThread * threads_ : 1, despreader},
                          {},
                          {settings.antennas, settings.sps, centre}});
    }
}

void Search::scan(const History& history, int64_t end) {
    size_t count = 0;
    const double samples = kSegment * filter_.sps() / 2;
    while ((segment_ + count + 1) * samples + filter_.margin() < end) ++count;
    // A share costs one segment more than it yields, but small ones keep all threads busy.
    const size_t shares = std::clamp<size_t>(count / 16, 1, bands_[0].despreaders.size());
    for (Band& band : bands_) band.products.resize(count);
    math::parallel_for(count > 4 ? threads_ : 1, shares * bands_.size(), [&](size_t task) {
        Band& band = bands_[task / shares];
        const size_t share = task % shares;
        for (size_t i = count * share / shares; i < count * (share + 1) / shares; ++i) {
            band.despreaders[share].despread(history, segment_ + i, band.products[i]);
        }
    });
    segment_ += count;

    std::vector<Candidate> found;
    for (Band& band : bands_) {
        for (const Products& products : band.products) band.scanner.scan(products, found);
    }
    for (const Candidate& candidate : found) enqueue(candidate);
}

void Search::enqueue(const Candidate& candidate) {
    queue_.emplace(acquisition_.due(candidate), std::pair(candidate, std::nullopt));
}

bool Search::explained(double start) const {
    const double symbols = (start - last_start_) / filter_.sps();
    return symbols > -(kLeadInSymbols + kPreambleSymbols) && symbols < kPreambleSymbols - 1;
}

std::vector<Search::Found> Search::advance(const History& history, int64_t end, Counts& counts) {
    scan(history, end);
    const auto ready = [&](const auto& entry) { return entry.first + filter_.margin() < end; };
    if (threads_ > 1) {
        std::vector<decltype(queue_)::mapped_type*> waiting;
        for (auto& entry : queue_) {
            if (ready(entry) && !explained(entry.second.first.start))
                waiting.push_back(&entry.second);
        }
        math::parallel_for(threads_, waiting.size(), [&](size_t i) {
            waiting[i]->second = acquisition_.examine(history, waiting[i]->first);
        });
    }

    std::vector<Found> bursts;
    while (!queue_.empty() && ready(*queue_.begin())) {
        auto entry = queue_.extract(queue_.begin());
        auto& [candidate, result] = entry.mapped();
        count_bad_headers(entry.key(), counts);
        if (explained(candidate.start)) continue;
        if (!result) result = acquisition_.examine(history, candidate);
        if (result->finding == Finding::too_soon) {
            candidate.two_headers = true;
            enqueue(candidate);
            continue;
        }
        ++counts.candidates;
        if (result->finding == Finding::preamble) doubtful_.push_back(result->start);
        if (result->finding <= Finding::preamble) continue;
        last_start_ = result->start;
        const auto side_peak = [&](double start) { return explained(start); };
        doubtful_.erase(std::remove_if(doubtful_.begin(), doubtful_.end(), side_peak),
                        doubtful_.end());
        counts.unsupported += result->finding == Finding::unsupported;
        if (result->lock) bursts.push_back({std::move(*result->lock), entry.key()});
    }
    count_bad_headers(end - filter_.margin(), counts);
    return bursts;
}

// Part of a lead-in can pass for a preamble, so the count waits for the burst that it may belong
// to.
void Search::count_bad_headers(double now, Counts& counts) {
    const double wait = (kMemory + kPreambleSymbols) * filter_.sps();
    while (!doubtful_.empty() && doubtful_.front() + wait < now) {
        const double start = doubtful_.front();
        const auto same = [&](double other) {
            return other < start + kOpeningSymbols * filter_.sps();
        };
        doubtful_.erase(std::remove_if(doubtful_.begin(), doubtful_.end(), same), doubtful_.end());
        ++counts.bad_headers;
    }
}

}  // namespace gr::prox::link
