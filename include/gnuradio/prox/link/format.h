// SPDX-License-Identifier: GPL-3.0-or-later
// The burst formats 1 and 2, as docs/burst-format.md defines it.
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::prox::link {

using Sample = std::complex<float>;

constexpr int kVersion = 1;       ///< without error correction
constexpr int kCodedVersion = 2;  ///< with an LDPC code
constexpr int kMinSps = 2;
constexpr int kMaxSps = 64;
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

/// The outer code of a lead-in and the preamble after it, so it ends in kOuterCode. Its products of
/// neighbours sum to zero too, and correlate to 6 at most with their own shifts or the preamble's.
constexpr std::array<float, 51> kLongOuterCode = {
    -1, 1,  1,  1, 1,  1, 1, -1, -1, 1, 1,  1, 1, 1, -1, 1,  1,  1,  -1, 1, -1, -1, 1,  1,  -1, -1,
    1,  -1, -1, 1, -1, 1, 1, -1, 1,  1, -1, 1, 1, 1, -1, -1, -1, -1, -1, 1, -1, 1,  -1, -1, 1};
constexpr int kLeadInSymbols = kInnerCode.size() * kLongOuterCode.size() - kPreambleSymbols;

/// The payload's code rate, numbered as in the header.
enum class Code { none = 0, half = 1, three_quarters = 2 };

struct Header {
    int bits = 2;  ///< per symbol: 1 for BPSK, 2 for QPSK, 3 for 8PSK, 4 for 16-QAM
    int data_slots = 16;
    int payload_bytes = 0;
    int version = kVersion;
    int reserved = 0;  ///< the field that format 2 uses for `code`, in any other version
    Code code = Code::none;

    /// The header of format 1 for Code::none, and otherwise of format 2.
    static Header of(int bits, int data_slots, int payload_bytes, Code code) {
        const int version = code == Code::none ? kVersion : kCodedVersion;
        return {bits, data_slots, payload_bytes, version, 0, code};
    }

    /// Whether format 1 or 2 says what follows this header.
    bool supported() const;

    /// Whether the payload survives an SNR at which the preamble and one header would not. Such a
    /// burst has a lead-in before its preamble, and sends its header twice.
    bool long_opening() const {
        return (code == Code::half && bits <= 2) || (code == Code::three_quarters && bits == 1);
    }
    int lead_in() const { return long_opening() ? kLeadInSymbols : 0; }
    int header_symbols() const { return (long_opening() ? 2 : 1) * kHeaderSymbols; }
    int opening_symbols() const { return lead_in() + kPreambleSymbols + header_symbols(); }

    /// Throws std::invalid_argument unless the header is supported.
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

/// The constellation with that many bits per symbol, in index order and at unit mean power. PSK has
/// GNU Radio's order. 16-QAM has Gray labels, which GNU Radio's lacks.
const std::vector<Sample>& points(int bits);

/// The point in each frame's first slot.
inline Sample pilot(int bits) {
    return points(bits)[bits == 4 ? 8 : 0];
}

/// All header.opening_symbols() symbols before the payload: lead-in, preamble, scrambled header.
std::vector<Sample> opening(const Header& header);

/// A burst's samples at unit power. slots holds header.slots() points: the frames with their
/// pilots, not yet scrambled. Throws std::invalid_argument for a header or sps out of range.
std::vector<Sample> modulate(const Header& header, const Sample* slots, double sps);

/// The same for header.payload_bytes bytes.
std::vector<Sample> transmit(const Header& header, const uint8_t* payload, double sps);

}  // namespace gr::prox::link
