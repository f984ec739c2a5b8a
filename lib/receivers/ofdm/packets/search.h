// SPDX-License-Identifier: GPL-3.0-or-later
// Where a packet may begin, and its carrier offset modulo two carriers.
//
// The first sync word repeats after half an FFT, as Schmidl and Cox proposed. Each antenna's
// correlation at that lag is evidence for a packet, and the antennas' log-likelihood ratios add.
#pragma once

#include "receivers/ofdm/packets/stream.h"

namespace gr::prox::ofdm {

class Search {
public:
    Search(const Format& format, size_t antennas);

    /// The samples that the functions below read before and after the windows that they are given.
    size_t lead() const { return cp_len_ / 2; }
    size_t reach() const { return 2 * half_ + region() + cp_len_ / 2; }

    /// The first of `count` windows from `first` on that noise would rarely give.
    std::optional<int64_t> crossing(const Stream& stream, int64_t first, size_t count);
    /// The middle of the plateau that a crossing leads up to, unless the evidence is still rising.
    std::optional<int64_t> plateau(const Stream& stream, int64_t crossing);
    /// The offset that this window shows, in carrier spacings. Antennas that disagree with the
    /// clearest one, as those with I and Q swapped do, give a second.
    std::vector<double> offsets(const Stream& stream, int64_t window);

private:
    size_t region() const { return half_ + cp_len_ / 2 + half_ / 2; }
    void correlate(const Sample* samples, size_t count);
    void combine(const Stream& stream, int64_t first, size_t count);

    size_t half_, cp_len_;
    double sign_ = 1, terms_;
    double apart_limit_, alone_limit_, together_limit_;
    std::vector<std::complex<double>> correlations_, sums_;
    std::vector<double> products_, least_;  ///< of 1 - |correlation|² over the antennas
};

}  // namespace gr::prox::ofdm
