// SPDX-License-Identifier: GPL-3.0-or-later
// Leakage between carriers, from taps that change within an OFDM symbol.
//
// To first order a tap is h + s · r[n] over the symbol's samples, where the ramp r runs from -1/2
// to 1/2. The slopes s are estimated from the residuals as a common multiple of the taps, which is
// a carrier offset, and a part of each tap's own, which is its path's Doppler shift. Each part is
// used only if it stands out from the noise.
#pragma once

#include "receivers/ofdm/symbols.h"

namespace gr::prox::ofdm {

class LeakageCanceller {
public:
    explicit LeakageCanceller(const Frame& frame);

    /// Estimates the leakage anew. Returns the mean square change of samples() per cell, in units
    /// of the noise.
    double cancel(const Rows<Sample>& channel, const SoftSymbols& soft, const Precision& precision);
    /// The frame's samples less the leakage.
    const Rows<Sample>& samples() const { return cleaned_; }

private:
    const Sample* ramp();
    bool shrink_slopes(const Sample* channel, double noise);
    double cancel_row(size_t t, size_t a, const Sample* channel, const SoftSymbols& soft,
                      const float* precision);

    const Frame& frame_;
    Rows<Sample> cleaned_;
    math::Fft fft_;
    std::vector<float> ramp_, used_, weights_;
    std::vector<Sample> weighted_, slopes_;
};

}  // namespace gr::prox::ofdm
