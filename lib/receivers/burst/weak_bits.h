// SPDX-License-Identifier: GPL-3.0-or-later
// An uncoded burst that only just fails has one or two wrong bits, and they are among its least
// reliable. Trying those the other way (Chase's method) costs little.
#pragma once

#include "receivers/burst/payload_code.h"

namespace gr::prox::link {

/// Tries the 15 changes of the four weakest bits, and returns whether one passed the CRC. It does
/// nothing unless the LLRs expect fewer than two errors, so that it adds next to nothing to the
/// chance of a wrong payload: the CRC-32 finds every three wrong bits in up to 11 kB.
bool flip_weak_bits(PayloadDecoder& decoder, std::vector<float> llrs);

}  // namespace gr::prox::link
