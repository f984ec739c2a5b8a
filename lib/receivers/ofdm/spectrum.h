// SPDX-License-Identifier: GPL-3.0-or-later
// What the evidence says of delays that have no tap yet.
#pragma once

#include <vector>

#include "receivers/ofdm/channel.h"

namespace gr::prox::ofdm {

struct ResidualSpectrum {
    std::vector<float> ratios;  ///< the power at each delay over that of noise alone
    double precision = 0;       ///< a missing tap adds its power times this to its ratio
    double looks = 0;           ///< the independent values that each ratio is the mean of
};

/// One for each antenna.
using Spectra = std::vector<ResidualSpectrum>;

/// The score of a new tap at each delay, over the OFDM symbols, which add up coherently as far as
/// the smoother has found the channel to hold still.
Spectra residual_spectra(const Shape& shape, const ChannelSmoother& smoother, math::Fft& fft);

}  // namespace gr::prox::ofdm
