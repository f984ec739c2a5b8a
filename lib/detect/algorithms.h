// SPDX-License-Identifier: GPL-3.0-or-later
// What the table of algorithms tells the code that has no SIMD in it.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox {

/// Lets config's algorithm fill in its own defaults, and refuse what it cannot do.
void resolve_for_algorithm(Config& config);

}  // namespace gr::prox
