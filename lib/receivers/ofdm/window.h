// SPDX-License-Identifier: GPL-3.0-or-later
// The delays at which the pilots alone can place taps.
//
// Pilots on every Dth carrier cannot tell delays N / D apart. Of such aliases the detector takes
// those in the span that it was given, or else those that begin near zero.
#pragma once

#include <optional>

#include "receivers/ofdm/spectrum.h"

namespace gr::prox::ofdm {

inline int length(Span span) {
    return span[1] - span[0] + 1;
}

/// Where a delay lies in an array of all N of them.
inline size_t wrapped(int delay, size_t size) {
    while (delay < 0) delay += int(size);
    while (delay >= int(size)) delay -= int(size);
    return size_t(delay);
}

/// The level of the noise in one period of a spectrum, at most 1.
double noise_floor(const ResidualSpectrum& spectrum, int period);

/// One period of delays, which begins where the pilots' spectra, whose floor is 1, have a gap.
Span choose_window(const Spectra& spectra, int period, const std::optional<Span>& given);

/// The delays that pilots which move from symbol to symbol resolve if the channel holds still, if
/// those are more than one OFDM symbol's pilots resolve, and are of use.
std::optional<Span> still_window(const Frame& frame, const std::optional<Span>& given);

}  // namespace gr::prox::ofdm
