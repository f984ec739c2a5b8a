// SPDX-License-Identifier: GPL-3.0-or-later
// The mean power of each antenna's tap at each delay, and the list of taps that follows from it.
#pragma once

#include <vector>

#include "receivers/ofdm/support.h"

namespace gr::prox::ofdm {

class TapPowers {
public:
    explicit TapPowers(const Frame& frame);

    /// Raises the power at a delay to at least this, on every antenna that has evidence.
    void raise(const Spectra& spectra, int delay, double power);
    void drop(int delay);
    /// Sets the powers in the support from what the smoother found of each tap, and from the
    /// residual where there was none. Returns the delays that show little more than noise.
    std::vector<int> revise(const Spectra& spectra, const Support& support);
    /// Gives each strong tap, once, a tap on either side.
    void surround_strong_taps(const Spectra& spectra, Support& support);
    /// Brings taps() up to date. They are in order of delay, with those between samples last.
    void list(const Support& support);

    Taps& taps() { return taps_; }
    const Taps& taps() const { return taps_; }

private:
    std::vector<Tap> half_taps(size_t antenna, const std::vector<Tap>& whole) const;

    Shape shape_;
    bool needs_half_taps_;
    std::vector<std::vector<float>> powers_;  ///< (antennas, N)
    Support surrounded_;
    Taps taps_;
};

}  // namespace gr::prox::ofdm
