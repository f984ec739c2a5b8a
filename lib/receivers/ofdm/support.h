// SPDX-License-Identifier: GPL-3.0-or-later
// The set of delays that may have taps, which all antennas share.
#pragma once

#include <vector>

#include "receivers/ofdm/spectrum.h"
#include "receivers/ofdm/window.h"

namespace gr::prox::ofdm {

/// Chernoff's bound on -log of the chance that the mean of `looks` noise powers is this high.
double surprise_of(double ratio, double looks);

class Support {
public:
    explicit Support(size_t fft_len) : members_(fft_len) {}

    bool has(int delay) const { return members_[wrapped(delay, members_.size())]; }
    /// In order, from -N / 2 on.
    std::vector<int> delays() const;
    void add(Span span);
    void remove(int delay) { members_[wrapped(delay, members_.size())] = false; }
    /// Adds the delays in `range`, singly or in runs, whose residual has so much power that noise
    /// would give it with a probability below exp(-surprise). Next to the support less will do.
    /// If symbol errors are part of the residual, the antennas are not independent: `correlated`.
    void extend(const Spectra& spectra, Span range, double surprise, bool correlated);

private:
    std::vector<uint8_t> members_;
};

}  // namespace gr::prox::ofdm
