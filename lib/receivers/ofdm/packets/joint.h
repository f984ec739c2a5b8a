// SPDX-License-Identifier: GPL-3.0-or-later
// A packet through the joint detector, for when the equaliser's model does not fit it.
#pragma once

#include "receivers/ofdm/packets/equaliser.h"

namespace gr::prox::ofdm {

/// The settings' points are those that were sent. Gives nothing for a packet too large for a frame.
std::optional<Decisions> detect_jointly(Settings settings, const Rows<Sample>& grid,
                                        const Layout& layout);

}  // namespace gr::prox::ofdm
