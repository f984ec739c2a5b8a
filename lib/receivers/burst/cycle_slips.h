// SPDX-License-Identifier: GPL-3.0-or-later
// A carrier loop that runs on decisions can slip to a phase at which the constellation looks the
// same. Only the pilots tell, and at low SNR only several of them together.
#pragma once

#include <gnuradio/prox/link/format.h>

namespace gr::prox::link {

/// Turns back the stretches of z, which holds all slots of a burst, in which the carrier had
/// slipped. Slots around a slip become 0. noise[f] is the variance at frame f's pilot.
void undo_cycle_slips(const Header& header, const std::vector<float>& noise, Sample* z);

}  // namespace gr::prox::link
