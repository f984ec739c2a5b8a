// SPDX-License-Identifier: GPL-3.0-or-later
// The burst format, version 1, as docs/burst-format.md defines it.
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::prox::link {

using Sample = std::complex<float>;

constexpr int kVersion = 1;
constexpr int kMinSps = 2;
constexpr int kMaxSps = 8;
constexpr int kMaxPayloadBytes = 65535;
constexpr int kCrcBytes = 4;

constexpr double kRollOff = 0.35;
/// Symbol periods that the transmitted pulse reaches to either side.
constexpr int kPulseReach = 8;

/// The preamble is this Barker code, sent once for each sign of the outer code. Seven symbols are
/// the most whose phase step stays unambiguous, with room to spare, at a 5 % carrier offset.
constexpr std::array<float, 7> kInnerCode = {1, 1, 1, -1, -1, 1, -1};
/// The products of neighbours sum to zero, so DC and plain carriers do not correlate with them.
constexpr std::array<float, 17> kOuterCode = {1,  1,  -1, 1,  1, 1,  -1, -1, -1,
                                              -1, -1, 1,  -1, 1, -1, -1, 1};
constexpr int kPreambleSymbols = kInnerCode.size() * kOuterCode.size();
/// Six bytes and six tail bits at rate 1/2.
constexpr int kHeaderSymbols = 2 * (48 + 6);
constexpr int kOpeningSymbols = kPreambleSymbols + kHeaderSymbols;

struct Header {
    int bits = 2;  ///< a symbol: 1 for BPSK, 2 for QPSK, 3 for 8PSK
    int data_slots = 16;
    int payload_bytes = 0;
    int version = kVersion;
    int reserved = 0;

    /// Whether version 1 says what follows this header.
    bool supported() const;
    size_t frames() const;
    size_t slots() const { return frames() * (data_slots + 1); }
};

/// The quarter turn that each symbol after the preamble is multiplied by.
class Scrambler {
public:
    Sample next() {
        static constexpr Sample kTurns[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
        const uint32_t pair = ((state_ >> 21) ^ (state_ >> 16)) & 3;
        state_ = state_ << 2 | pair;
        return kTurns[pair];
    }

private:
    uint32_t state_ = 0x2B7E15;
};

/// The kOpeningSymbols symbols of the preamble and the scrambled header.
std::vector<Sample> opening(const Header& header);

/// A burst's samples at unit power. slots holds header.slots() points: the frames with their
/// pilots, not yet scrambled. Throws std::invalid_argument for a header or sps out of range.
std::vector<Sample> modulate(const Header& header, const Sample* slots, int sps);

}  // namespace gr::prox::link
