// SPDX-License-Identifier: GPL-3.0-or-later
// The mean power of each group's tap at each delay, and the list of taps that follows from it.
#pragma once

#include <vector>

#include "receivers/ofdm/channel.h"
#include "receivers/ofdm/spectrum.h"
#include "receivers/ofdm/support.h"

namespace gr::prox::ofdm {

class TapPowers {
public:
    explicit TapPowers(const Shape& shape);

    /// Raises the power at a delay to at least this, in every group that has samples.
    void raise(const Spectra& spectra, int delay, double power);
    void drop(int delay);
    /// Sets the powers in the support from what the smoother found of each tap, and from the
    /// residual where there was none. Returns the delays that show little more than noise.
    std::vector<int> revise(const Spectra& spectra, const Support& support);
    /// Gives each strong tap, once, a tap on either side.
    void surround_strong_taps(const Spectra& spectra, Support& support);
    /// Brings taps() up to date.
    void list();

    Taps& taps() { return taps_; }
    /// Over the groups.
    double total(int delay) const;
    /// Whether taps had to be left out to bound the time and the memory.
    bool exhausted() const { return exhausted_; }

private:
    std::vector<Tap> half_taps(size_t group) const;

    Shape shape_;
    std::vector<std::vector<double>> powers_;  ///< (groups, N)
    Support surrounded_;
    Taps taps_;
    bool exhausted_ = false;
};

}  // namespace gr::prox::ofdm
