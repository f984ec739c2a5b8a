// SPDX-License-Identifier: GPL-3.0-or-later
// The delays at which the pilots alone can place taps.
//
// Pilots on every Dth carrier cannot tell delays N / D apart. Of such aliases the detector takes
// those in the span that it was given, or else those that begin near zero.
#pragma once

#include <optional>
#include <vector>

#include "receivers/ofdm/frame.h"
#include "receivers/ofdm/spectrum.h"

namespace gr::prox::ofdm {

struct PilotPattern {
    explicit PilotPattern(const Frame& frame);

    /// Whether the pilots alone can show the noise floor, and where the taps end.
    bool suffices() const { return count >= 12; }

    size_t count = 0;  ///< in the OFDM symbol that has the most
    size_t total = 0;  ///< in the frame
    int period = 1;    ///< the distance between that symbol's aliases
    int frame_period;  ///< the same for the pilots of the whole frame together
};

inline int length(Span span) {
    return span[1] - span[0] + 1;
}

/// Where a delay lies in an array of all N of them.
inline size_t wrapped(int delay, size_t size) {
    return size_t((delay % int(size) + int(size)) % int(size));
}

/// The level of the quietest sixteenth of one period of a spectrum, at most 1.
/// Unless the taps are expected to fill the period, its median may double that.
double noise_floor(const ResidualSpectrum& spectrum, int period, bool filled);

/// One period of delays, which begins where the pilots' spectra, whose floor is 1, have a gap.
Span choose_window(const Spectra& spectra, int period, const std::optional<Span>& given);

/// The delays that pilots which move from symbol to symbol resolve if the channel holds still, if
/// those are more than one OFDM symbol's pilots resolve, and are of use.
std::optional<Span> still_window(const PilotPattern& pattern, const std::optional<Span>& given,
                                 size_t fft_len);

}  // namespace gr::prox::ofdm
