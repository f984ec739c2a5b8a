// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/acquisition.h"

#include <algorithm>

#include "receivers/burst/preamble.h"

namespace gr::prox::link {

using namespace front;
using Finding = Acquired::Finding;

namespace {

// One header needs an SINR of about 1, and two about 0.5. Well below that, a candidate is either
// false or of no use.
constexpr double kLeastSinr = 0.35, kLeastSinrWithLeadIn = 0.15;
// Above this, no payload needs an equaliser.
constexpr double kAmpleSinr = 300;
// An equaliser is slower to follow a changing channel, and the two SINRs are only estimates.
constexpr double kWorthwhile = 1.2;

// The equaliser reaches up to four symbols to either side. More antennas get fewer taps, since
// each row costs training, and since they can null echoes as they do interferers.
constexpr int kMostTaps = 17;
constexpr size_t kMostRows = 48, kMostRowsFromPreamble = 28;

}  // namespace

double Acquisition::due(const Candidate& candidate) const {
    const int symbols = kOpeningSymbols + candidate.two_headers * kHeaderSymbols + kMostTaps / 4;
    return candidate.start + symbols * filter_.sps();
}

int Acquisition::taps_for(size_t antennas, size_t most_rows) const {
    const int most = equalise_ ? std::clamp<int>(most_rows / antennas, 1, kMostTaps) : 1;
    return most - (most + 1) % 2;
}

Acquired Acquisition::examine(const History& history, const Candidate& candidate) const {
    // A drifting carrier, or a lost lead-in, can leave only the preamble itself to go by.
    Acquired led = candidate.lead_in ? examine(history, candidate, kLeadInSymbols) : Acquired();
    if (led.finding > Finding::preamble) return led;
    Acquired plain = examine(history, candidate, 0);
    return plain.finding == Finding::nothing ? std::move(led) : std::move(plain);
}

Acquired Acquisition::examine(const History& history, const Candidate& candidate,
                              int lead_in) const {
    const std::vector<Sample>& known = preamble(lead_in);
    const double sps = filter_.sps();
    Placement placement{candidate.start - lead_in * sps, candidate.frequency,
                        std::vector<Sample>(history.antennas())};
    BurstRows rough(filter_, placement);
    rough.take(history, known.size());
    rough.remove_dc(rough.vectors(0, known.size()));
    const auto higher = find_frequency(rough, known);
    if (!higher) return {};
    placement.frequency += *higher;
    placement.dc = rough.placement().dc;

    const size_t symbols = known.size() + (candidate.two_headers ? 2 : 1) * kHeaderSymbols;
    BurstRows rows(filter_, placement);
    rows.take(history, symbols);
    const Training training(rows, known, known.size());
    // Data on many antennas is one signal, not many, so it can pass the test on the antennas' sum
    // and still fails this one.
    if (training.sinr() < (lead_in ? kLeastSinrWithLeadIn : kLeastSinr)) return {};
    placement.dc = rows.placement().dc;

    auto reading = read_header(rows, training);
    if (const int taps = taps_for(rows.antennas(), kMostRowsFromPreamble); !reading && taps > 1) {
        BurstRows wide(filter_, placement, taps);
        wide.take(history, symbols);
        reading = read_header(wide, Training(wide, known, training));
    }
    placement.start += sps * training.timing_error();
    const double start = placement.start + lead_in * sps;
    if (!reading) return {candidate.two_headers ? Finding::preamble : Finding::too_soon, start};
    const Header& header = reading->header;
    if (!header.supported()) return {Finding::unsupported, start};
    if (header.long_opening() && !candidate.two_headers) return {Finding::too_soon, start};

    if (reading->swapped) {
        placement.swapped = true;
        placement.frequency = -placement.frequency;
        for (Sample& dc : placement.dc) dc = std::conj(dc);
    }
    if (!header.long_opening()) placement.start = start, lead_in = 0;
    return {Finding::burst, start, train(history, header, placement, lead_in)};
}

// The header is now as good as a preamble.
Lock Acquisition::train(const History& history, const Header& header, const Placement& placement,
                        int lead_in) const {
    std::vector<Sample> known = opening(header);
    known.erase(known.begin(), known.begin() + header.lead_in() - lead_in);
    BurstRows rows(filter_, placement);
    rows.take(history, known.size());
    Training training(rows, known, lead_in + kPreambleSymbols);
    const int taps = taps_for(history.antennas(), kMostRows);
    if (taps > 1 && training.sinr() < kAmpleSinr && training.dispersive()) {
        BurstRows wide(filter_, placement, taps);
        wide.take(history, known.size());
        Training equalised(wide, known, training);
        if (equalised.sinr() > kWorthwhile * training.sinr())
            rows = std::move(wide), training = std::move(equalised);
    }
    return {header, placement.start + lead_in * filter_.sps(), std::move(rows),
            std::move(training)};
}

}  // namespace gr::prox::link
