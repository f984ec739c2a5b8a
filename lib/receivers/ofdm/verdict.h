// SPDX-License-Identifier: GPL-3.0-or-later
// What is to be believed of a finished run, and its results.
#pragma once

#include "receivers/ofdm/run.h"

namespace gr::prox::ofdm {

/// Whether the signal has at least this part of the power of noise and interference on every
/// antenna.
bool signal_dominates(const Run& run, double part = 1);

/// Whether the data and the pilots ask for different amplitudes.
bool gain_in_doubt(const Run& run);

/// Whether the data came through another channel than the sync words, and so from someone else.
/// Transmitters of one standard share their pilots, which therefore cannot tell.
bool words_deny(const Run& run);

/// Whether the data have far more noise than the sync words, so that someone else has started.
bool intruder(const Run& run, double noise_on_words);

/// Whether a run that recalled the interference found it as it was.
bool memory_holds(const Run& run);

/// Writes all but Results::exhausted. Returns whether the frame as a whole is valid.
bool write_results(Run& run, bool denied, bool intruder, const Results& results);

}  // namespace gr::prox::ofdm
