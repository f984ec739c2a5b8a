// SPDX-License-Identifier: GPL-3.0-or-later
// The root-raised-cosine pulse.
#pragma once

#include <gnuradio/prox/link/format.h>

namespace gr::prox::link {

/// Returns sps, or throws std::invalid_argument if it is out of range.
int checked_sps(int sps);

}  // namespace gr::prox::link
