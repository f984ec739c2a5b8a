// SPDX-License-Identifier: GPL-3.0-or-later
// What known symbols tell about the symbol timing.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox::front {

/// timing_error's variance is about this, times the noise's, over the number of symbols.
constexpr double kTimingVariance = 0.35;

/// By how many symbol periods the combined values were taken too early, up to ±0.4 (Mueller and
/// Müller's detector). kOverrun finite values follow `combined`.
double timing_error(const Sample* combined, const Sample* symbols, size_t count, double rolloff);

}  // namespace gr::prox::front
