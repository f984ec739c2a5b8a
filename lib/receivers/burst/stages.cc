// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/link/stages.h>

#include <algorithm>
#include <stdexcept>

#include "receivers/burst/scanner.h"

namespace gr::prox::link {

using namespace front;

namespace {

History whole(const Sample* samples, size_t count, int antennas, double sps) {
    History history(antennas, kPulseReach * sps, count);
    std::vector<const Sample*> columns;
    for (int b = 0; b < antennas; ++b) columns.push_back(samples + b);
    history.append(columns.data(), antennas, 0, count);
    return history;
}

}  // namespace

std::vector<Sample> matched_filter(const Sample* samples, size_t count, int antennas, double sps,
                                   double rolloff, double first, double step, double frequency) {
    if (!(first >= 0 && step >= 1 && first + step < 1e15)) {
        throw std::invalid_argument("first must be at least 0 and step at least 1");
    }
    const MatchedFilter filter(sps, rolloff, kFilterReach);
    const History history = whole(samples, count, antennas, sps);
    size_t outputs = 0;
    while (filter.covers(history, first + outputs * step)) ++outputs;
    std::vector<Sample> rows;
    if (outputs) filter.sample(history, first, step, outputs, rows, {0, frequency});
    rows.resize(outputs * antennas);
    return rows;
}

std::vector<float> preamble_scores(const Sample* samples, size_t count, int antennas, int sps) {
    const History history = whole(samples, count, antennas, sps);
    const MatchedFilter filter(sps, kRollOff, kFilterReach);
    Despreader despreader(filter, antennas, 0);
    Scanner scanner(antennas, sps, 0);
    Products products;
    std::vector<Candidate> candidates;
    std::vector<float> scores;
    for (int64_t i = 0; filter.covers(history, (i + 1) * kSegment * sps / 2.0); ++i) {
        despreader.despread(history, i, products);
        scanner.scan(products, candidates);
        scores.insert(scores.end(), scanner.scores(), scanner.scores() + kSegment);
    }
    return scores;
}

}  // namespace gr::prox::link
