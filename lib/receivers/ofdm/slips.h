// SPDX-License-Identifier: GPL-3.0-or-later
// The doubt that is left where the channel has more taps than the pilots can fix.
//
// Between two pilots the channel then rests on the data alone, which fit as well if a run of
// carriers is turned by a step of the constellation. The detector's likelihoods see only the
// solution that it has found. But such a slip shows as a jump in phase from one carrier to the
// next, which is measured here from the samples and the decisions alone, with the channel taken to
// be a Gauss-Markov process along frequency. A symbol is as sure as its best chain to a pilot.
#pragma once

#include "receivers/ofdm/precision.h"

namespace gr::prox::ofdm {

/// Weakens the LLRs of OFDM symbol t by each data cell's chance of lying in a run that has slipped.
/// Returns the mean of those chances.
double allow_for_slips(const Frame& frame, const Precision& precision, size_t t,
                       const std::vector<Sample>& points, const uint8_t* symbols, float* llrs);

}  // namespace gr::prox::ofdm
