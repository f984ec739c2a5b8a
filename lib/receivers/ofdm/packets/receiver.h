// SPDX-License-Identifier: GPL-3.0-or-later
// The packets of GNU Radio's digital.ofdm_tx, from the samples of coherent antennas.
//
// Each stage is dearer than the one before it, and sees only what that one has let through:
//   search.h     the repetition in the first sync word, at every sample
//   words.h      the values of the sync words, which give the timing and the carrier offset
//   equaliser.h  the header and the payload, from the words' channel and then from the decisions
//   format.h     the CRCs, with the least reliable bits tried both ways
//   joint.h      joint detection, if the payload's CRC still fails and the channel is not still
#pragma once

#include "receivers/ofdm/packets/equaliser.h"
#include "receivers/ofdm/packets/search.h"
#include "receivers/ofdm/packets/words.h"

namespace gr::prox::ofdm {

/// A packet, or the loss of one.
struct Packet {
    enum class Outcome { received, crc_error, bad_header, truncated };

    Outcome outcome;
    int64_t offset;  ///< its first sample
    double carrier_offset;
    std::vector<bool> heard;  ///< the antennas on which its sync words stood out
    unsigned number = 0;
    std::string payload{};
    Decisions decisions{};
};

class PacketReceiver {
public:
    /// max_offset is in carrier spacings. Without iterations it is the pilot-trained receiver. If
    /// it is not `thorough`, it stops at decision-directed combining.
    struct Options {
        double max_offset;
        int iterations;
        bool thorough = true;
    };

    PacketReceiver(Format format, size_t antennas, Options options);
    PacketReceiver(const PacketReceiver&) = delete;

    /// Takes (count, B) samples, and returns what they complete.
    std::vector<Packet> take(const Sample* samples, size_t count);
    /// Ends the stream. Another may follow.
    std::vector<Packet> flush();
    /// Drops what is held, and counts the next sample as this one.
    void restart(int64_t first);

    /// Nothing that is yet to be returned begins before this sample.
    int64_t settled() const { return searched_ - int64_t(margin()); }
    size_t antennas() const { return stream_.antennas(); }
    /// How often the search has stopped between packets for nothing, as it does on a spur.
    size_t false_alarms() const { return false_alarms_; }
    size_t bad_samples() const { return bad_samples_; }

private:
    /// A packet whose header has been read.
    struct Awaited {
        Lock lock;
        Header header;
        bool sure;  ///< of the header
        Layout layout;
        std::unique_ptr<Equaliser> equaliser;
    };

    /// A lock's window lies within this many samples of the crossing that led to it.
    size_t margin() const { return 2 * format_.hop(); }
    void run(std::vector<Packet>& packets, std::optional<int64_t> last_sample);
    bool search(std::vector<Packet>& packets);
    std::optional<Lock> confirm(int64_t window);
    bool read_header(Lock lock, std::vector<Packet>& packets);
    void read_payload(Awaited& awaited, std::vector<Packet>& packets);
    Packet outcome(const Lock& lock, Packet::Outcome outcome) const;

    const Format format_;
    const Options options_;
    Layout header_layout_;
    Stream stream_;
    Search search_;
    WordMatcher words_;
    math::Fft fft_;
    std::optional<Awaited> awaited_;  ///< the state: waiting for a payload, or else searching
    int64_t searched_ = 0;            ///< the next window to look at
    int64_t busy_until_ = 0;          ///< the end of a packet that is being searched for others
    int64_t last_length_ = 0;  ///< of the last good packet, which stands in for one not known
    Cut last_{};               ///< that of the last good packet
    size_t bad_samples_ = 0, false_alarms_ = 0;
};

}  // namespace gr::prox::ofdm
