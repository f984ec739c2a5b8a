// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/detector.h"

#include <memory>

#include "receivers/ofdm/passes.h"

namespace gr::prox::ofdm {
namespace {

// In nats: what a free amplitude of the data must gain, so that chance does not choose it.
constexpr double kFreeGainPenalty = 5;

/// The other starts that are worth a run, after the plain one.
std::vector<Start> other_starts(const Settings& settings, const Frame& frame, const Passes& plain) {
    const PilotPattern pattern(frame);
    std::vector<Start> starts;
    if (pattern.suffices() && still_window(pattern, settings.delays, settings.fft_len)) {
        starts.push_back(Start::still);
    }
    if (plain.span_in_doubt()) starts.push_back(Start::brief);
    if (frame.shape.members > 1 && !plain.signal_dominates()) starts.push_back(Start::jammed);
    return starts;
}

}  // namespace

void detect(const Settings& settings, const Grid& grid, const Results& results) {
    const Frame frame(settings, grid);
    if (frame.used.empty()) return;
    Start chosen = Start::plain;
    auto best = std::make_unique<Passes>(settings, frame, chosen, false);
    const auto challenge = [&](Start start, bool free_gain) {
        auto rival = std::make_unique<Passes>(settings, frame, start, free_gain);
        if (rival->cost() + (free_gain ? kFreeGainPenalty : 0) < best->cost()) {
            best = std::move(rival);
            chosen = start;
        }
    };
    for (Start start : other_starts(settings, frame, *best)) challenge(start, false);
    // Transmitters boost their pilots, or their data: GNU Radio's QPSK has an amplitude of 2.
    if (settings.iterations > 0 && best->gain_in_doubt()) challenge(chosen, true);
    best->write(results);
}

}  // namespace gr::prox::ofdm
