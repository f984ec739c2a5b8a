// SPDX-License-Identifier: GPL-3.0-or-later
// Leakage between carriers, from taps that change within an OFDM symbol.
//
// To first order a tap is h + s · r[n] over the symbol's samples, where the ramp r runs from -1/2
// to 1/2. The slopes s are estimated from the residuals as a common multiple of the taps, which is
// a carrier offset, and a part of each tap's own, which is its path's Doppler shift. Each part is
// used only if it stands out from the noise.
#pragma once

#include "receivers/ofdm/channel.h"
#include "receivers/ofdm/symbols.h"

namespace gr::prox::ofdm {

/// Sets cleaned to the frame's samples less the leakage. Returns the mean square change of
/// cleaned per cell, in units of the noise.
double cancel_leakage(const Frame& frame, const ChannelSmoother& smoother, const SoftSymbols& soft,
                      const Cells<Value>& noise, Fft& fft, Cells<Value>& cleaned);

}  // namespace gr::prox::ofdm
