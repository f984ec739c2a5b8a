// SPDX-License-Identifier: GPL-3.0-or-later
// What the evidence says of delays that have no tap yet.
#pragma once

#include <vector>

#include "receivers/ofdm/channel.h"

namespace gr::prox::ofdm {

struct ResidualSpectrum {
    std::vector<double> ratios;  ///< the power at each delay over that of noise alone
    double precision = 0;        ///< a missing tap adds its power times this to its ratio
    double looks = 0;            ///< the independent values that each ratio is the mean of
};

/// One for each group.
using Spectra = std::vector<ResidualSpectrum>;

/// The score of a new tap at each delay, over one group's antennas and over the OFDM symbols, which
/// add up coherently as far as the smoother has found the channel to hold still.
ResidualSpectrum residual_spectrum(const Shape& shape, const Gaussians& evidence,
                                   const ChannelSmoother& smoother, size_t group, Fft& fft);

}  // namespace gr::prox::ofdm
