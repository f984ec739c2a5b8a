// SPDX-License-Identifier: GPL-3.0-or-later
// From the raw samples of B coherent antennas to the payloads of the bursts in them.
#pragma once

#include <gnuradio/prox/link/format.h>
#include <gnuradio/prox/types.h>

#include <memory>

namespace gr::prox::link {

/// A carrier further off would put DC on the slope of the matched filter.
constexpr double kMaxOffset = 0.35;

struct Settings {
    int antennas = 1;
    double sps = 4;
    double max_offset = 0.05;  ///< the carrier offset to search, in cycles per symbol
    bool equalise = true;
    /// Detect with the whole burst's channel, and frame by frame only if that fails.
    bool whole_burst = true;
    /// The frame detector's; see Config.
    Algorithm algorithm = Algorithm::prox;
    int iterations = 0;
    bool track = false;
    bool keep_slots = false;  ///< fill Burst::slots
    int threads = 1;
};

struct Burst {
    enum class Outcome { decoded, failed, unsupported };

    Header header;
    Outcome outcome = Outcome::failed;
    std::vector<uint8_t> payload;  ///< if decoded, which includes passing the CRC
    bool retried = false;          ///< the first attempt at decoding failed
    /// (frames, K+1, B): one row per symbol, whitened, and without DC, carrier offset or
    /// scrambling. An equalised burst has several values per antenna.
    std::vector<Sample> slots;
    /// At the burst's end and the input's own scale, for a burst sent at unit power.
    std::vector<Sample> channel;
    double start = 0;           ///< the sample at which the first preamble symbol peaks
    double snr = 0;             ///< Es/N0 after nulling, over the number of live antennas
    double inr = 0;             ///< interference over noise per antenna, before nulling
    double delay_spread = 0;    ///< root mean square, in symbol periods
    double carrier_offset = 0;  ///< cycles per symbol
    double clock_offset = 0;    ///< relative; positive if the transmitter's clock is the faster
    bool swapped = false;       ///< I and Q; the other values are those after swapping them back
};

struct Counts {
    uint64_t samples = 0;
    uint64_t bad_samples = 0;  ///< single antennas' values that were not finite, taken as zero
    uint64_t candidates = 0;   ///< places that got a closer look
    uint64_t bad_headers = 0;  ///< preambles whose header failed its CRC
    uint64_t unsupported = 0;  ///< good headers of another version
    uint64_t truncated = 0;    ///< bursts given up because others began inside them
    uint64_t clicks = 0;       ///< taken out of single antennas
};

/// The result depends neither on how the stream is cut into calls, nor on the number of threads.
class Receiver {
public:
    /// Throws std::invalid_argument, naming the field, for a value outside its limits.
    explicit Receiver(const Settings& settings);
    ~Receiver();

    /// Takes count samples of every antenna and returns the bursts that ended in them, in order.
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
