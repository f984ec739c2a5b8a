// SPDX-License-Identifier: GPL-3.0-or-later
// The newest samples of all antennas, and the OFDM symbols in them.
#pragma once

#include <cstdint>

#include "math/fft.h"
#include "receivers/ofdm/packets/format.h"

namespace gr::prox::ofdm {

/// How to cut OFDM symbols out of the stream.
struct Cut {
    int64_t window;  ///< the first sample of the first FFT window
    double offset;   ///< of the carrier, in carrier spacings
    bool mirrored;   ///< whether I and Q are swapped; the offset is that after swapping them back
};

/// Unlike front::History it holds as long a packet as there is, at any amplitude.
class Stream {
public:
    /// `lead` zeros stand before sample `first`.
    Stream(size_t antennas, int64_t first, size_t lead);

    /// Takes (count, B) samples, or zeros for null. Returns how many were not finite, and are now
    /// 0.
    size_t append(const Sample* samples, size_t count);
    void forget_before(int64_t index);

    size_t antennas() const { return antennas_.size(); }
    int64_t end() const { return first_ + int64_t(antennas_[0].size()); }
    const Sample* at(size_t antenna, int64_t index) const {
        return &antennas_[antenna][index - first_];
    }

    /// The shifted FFTs of these OFDM symbols, without DC. Each antenna is scaled so that the first
    /// has a mean power of 1 per carrier. The transform has one row per antenna.
    Rows<Sample> grid(const Format& format, Cut cut, size_t symbols, math::Fft& fft) const;

private:
    int64_t first_;
    std::vector<std::vector<Sample>> antennas_;
};

}  // namespace gr::prox::ofdm
