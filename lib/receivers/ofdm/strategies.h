// SPDX-License-Identifier: GPL-3.0-or-later
// The ways to start a run, and to tell when it is over. Each suits one kind of frame.
#pragma once

#include <memory>

#include "receivers/ofdm/run.h"

namespace gr::prox::ofdm {

enum class Strategy {
    plain,       ///< the pilots show the taps and the noise
    still,       ///< the channel holds still, so that pilots that move resolve a longer span
    brief,       ///< the pilots are too few or too noisy to find the span, and it begins near zero
    jammed,      ///< interference outweighs the signal, and only sync words, if any, are trusted
    remembered,  ///< the interference is that of the earlier frames
};

/// Only Strategy::remembered reads the memory.
std::unique_ptr<Run> run_strategy(Strategy strategy, const Task& task, const Interference* memory);

/// The noise's share of the typical received power, as the sync words alone show it, or else 1.
double noise_on_words(const Settings& settings, const Frame& frame);

/// A few dearer passes for the run that has won, if it has settled. They gain about 0.1 dB on a
/// small grid, where the taps use up much of the carriers.
void polish(Run& run);

}  // namespace gr::prox::ofdm
