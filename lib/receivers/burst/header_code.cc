// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/header_code.h"

#include <algorithm>
#include <bitset>
#include <limits>
#include <utility>

namespace gr::prox::link {
namespace {

constexpr int kMemory = 6;
constexpr int kStates = 1 << kMemory;
constexpr int kSteps = kHeaderSymbols / 2;

/// The two code bits for each window of seven input bits, the newest being the most significant.
const std::array<uint8_t, 2 * kStates> kCodeBits = [] {
    std::array<uint8_t, 2 * kStates> table{};
    for (unsigned window = 0; window < table.size(); ++window) {
        const auto parity = [&](unsigned taps) {
            return std::bitset<7>(window & taps).count() & 1;
        };
        table[window] = parity(0171) << 1 | parity(0133);
    }
    return table;
}();

uint16_t crc16(uint32_t fields) {
    uint16_t crc = 0xFFFF;
    for (int bit = 31; bit >= 0; --bit) {
        const bool feedback = (crc >> 15 ^ fields >> bit) & 1;
        crc = crc << 1 ^ (feedback ? 0x1021 : 0);
    }
    return crc;
}

/// The input bits of the best path from state 0 to state 0, the first being the most significant.
uint64_t viterbi(const HeaderSigns& soft) {
    std::array<float, kStates> score, next;
    score.fill(-std::numeric_limits<float>::infinity());
    score[0] = 0;
    uint8_t oldest_bit[kSteps][kStates];
    for (int step = 0; step < kSteps; ++step) {
        const float first = soft[2 * step], second = soft[2 * step + 1];
        const float fit[] = {-first - second, second - first, first - second, first + second};
        for (int state = 0; state < kStates; ++state) {
            const int window = 2 * state;
            const float zero = score[window % kStates] + fit[kCodeBits[window]];
            const float one = score[window % kStates + 1] + fit[kCodeBits[window + 1]];
            oldest_bit[step][state] = one > zero;
            next[state] = std::max(zero, one);
        }
        score = next;
    }
    uint64_t bits = 0;
    for (int step = kSteps - 1, state = 0; step >= 0; --step) {
        bits |= uint64_t(state >> (kMemory - 1)) << (kSteps - 1 - step);
        state = 2 * state % kStates + oldest_bit[step][state];
    }
    return bits;
}

}  // namespace

HeaderSigns encode_header(const Header& header) {
    const int code = header.reserved | static_cast<int>(header.code);
    const uint32_t fields = uint32_t(header.version) << 28 | code << 26 | header.bits % 4 << 24 |
                            (header.data_slots - 1) << 16 | header.payload_bytes;
    const uint64_t bits = (uint64_t(fields) << 16 | crc16(fields)) << kMemory;
    HeaderSigns signs;
    unsigned window = 0;
    for (int step = 0; step < kSteps; ++step) {
        window = window >> 1 | (bits >> (kSteps - 1 - step) & 1) << kMemory;
        signs[2 * step] = kCodeBits[window] & 2 ? 1 : -1;
        signs[2 * step + 1] = kCodeBits[window] & 1 ? 1 : -1;
    }
    return signs;
}

std::optional<Header> decode_header(const HeaderSigns& soft) {
    const uint64_t bits = viterbi(soft) >> kMemory;
    const uint32_t fields = bits >> 16;
    if (crc16(fields) != (bits & 0xFFFF)) return std::nullopt;
    Header header;
    header.version = fields >> 28;
    header.reserved = fields >> 26 & 3;
    header.bits = fields >> 24 & 3;
    header.data_slots = (fields >> 16 & 0xFF) + 1;
    header.payload_bytes = fields & 0xFFFF;
    if (header.version == kCodedVersion) {
        header.code = static_cast<Code>(std::exchange(header.reserved, 0));
        if (header.bits == 0) header.bits = 4;
    }
    return header;
}

}  // namespace gr::prox::link
