// SPDX-License-Identifier: GPL-3.0-or-later
// From the raw samples of B coherent antennas to frames that the detector can take.
#pragma once

#include <gnuradio/prox/link/format.h>

#include <memory>

namespace gr::prox::link {

struct Burst {
    Header header;
    /// (frames, K+1, B): one row a symbol, without DC, carrier offset or scrambling, and with each
    /// antenna scaled to unit noise.
    std::vector<Sample> slots;
    /// At the burst's end and the input's own scale, for a burst sent at unit power.
    std::vector<Sample> channel;
    double start = 0;           ///< the sample at which the first preamble symbol peaks
    double snr = 0;             ///< Es/N0 as a ratio, averaged over the live antennas
    double carrier_offset = 0;  ///< cycles a symbol
    double clock_offset = 0;    ///< relative; positive if the transmitter's clock is the faster
};

struct Counts {
    uint64_t samples = 0;
    uint64_t bad_samples = 0;  ///< single antennas' values that were not finite, taken as zero
    uint64_t candidates = 0;   ///< places that got a closer look
    uint64_t bad_headers = 0;  ///< preambles whose header failed its CRC
    uint64_t unsupported = 0;  ///< good headers of another version
    uint64_t truncated = 0;    ///< bursts given up because others began inside them
};

/// The result does not depend on how the stream is cut into calls.
class Synchroniser {
public:
    Synchroniser(int antennas, int sps);
    ~Synchroniser();

    /// Takes count samples of every antenna and returns the bursts that ended in them.
    /// Antenna b's sample n is antennas[b][n * stride].
    std::vector<Burst> push(const Sample* const* antennas, size_t stride, size_t count);

    /// The bursts that lack only their pulse's tail, as they would be if silence followed. Call it
    /// at the end of a stream. If the stream goes on, push() returns them again.
    std::vector<Burst> preview() const;

    /// The bursts that have begun and not ended.
    size_t in_progress() const;

    int antennas() const;
    const Counts& counts() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace gr::prox::link
