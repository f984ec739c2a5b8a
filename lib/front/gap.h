// SPDX-License-Identifier: GPL-3.0-or-later
// Replaces a few spoilt samples with what their neighbours predict.
//
// Zeros would spread a strong signal's power over the whole band, and limit its SNR to the share of
// samples that are sound. So an autoregressive model is fitted around the gap, and the gap gets the
// values that make its prediction errors least. For white noise those are zeros.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox::front {

/// A longer gap than kLongestFilled becomes zero. kGapContext samples are read to either side.
constexpr int kLongestFilled = 16, kGapContext = 96;

/// Neighbours with more power than `loudest` are spoilt too, and are not relied on.
void fill_gap(Sample* gap, int length, double loudest);

}  // namespace gr::prox::front
