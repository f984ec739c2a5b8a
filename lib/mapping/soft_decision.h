// SPDX-License-Identifier: GPL-3.0-or-later
// What z = x + noise tells about a constellation point x. `noise` is the variance, and `bits`
// selects the constellation as in points(). Every array has room for kSoftOverrun more symbols.
#pragma once

#include "mapping/constellation.h"

namespace gr::prox::mapping {

constexpr size_t kSoftOverrun = 16;

/// The mean and the variance of x, given z.
void soft_decisions(const Sample* z, size_t count, int bits, float noise, Sample* mean,
                    float* variance);

/// The max-log likelihood ratios of x's bits, most significant first and positive for 1.
void bit_llrs(const Sample* z, size_t count, int bits, float noise, float* llrs);

/// What an unknown x tells about the carrier's phase, as a share of what a known one would.
double phase_information(int bits, double noise);

}  // namespace gr::prox::mapping
