// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/link/format.h>

#include <cmath>

#include "mapping/constellation.h"
#include "math/complex.h"
#include "receivers/burst/header_code.h"
#include "receivers/burst/payload_code.h"
#include "receivers/burst/shaping.h"

namespace gr::prox::link {

bool Header::supported() const {
    const bool uncoded = version == kVersion && code == Code::none && bits <= 3;
    const bool coded = version == kCodedVersion && bits <= 4 &&
                       (code == Code::half || code == Code::three_quarters);
    return (uncoded || coded) && reserved == 0 && bits >= 1 && data_slots >= 1 &&
           data_slots <= 256 && payload_bytes >= 0 && payload_bytes <= kMaxPayloadBytes;
}

size_t Header::frames() const {
    const size_t sent_bits = Segmentation(*this).sent_bits();
    const size_t frame_bits = bits * data_slots;
    return (sent_bits + frame_bits - 1) / frame_bits;
}

const std::vector<Sample>& points(int bits) {
    return mapping::points(bits);
}

std::vector<Sample> opening(const Header& header) {
    std::vector<Sample> symbols;
    symbols.reserve(header.opening_symbols());
    const size_t first = (kLeadInSymbols - header.lead_in()) / kInnerCode.size();
    for (size_t n = first; n < kLongOuterCode.size(); ++n) {
        for (const float inner : kInnerCode) symbols.push_back(kLongOuterCode[n] * inner);
    }
    Scrambler scrambler;
    const HeaderSigns signs = encode_header(header);
    for (int n = 0; n < header.header_symbols(); ++n) {
        symbols.push_back(signs[n % kHeaderSymbols] * scrambler.next());
    }
    return symbols;
}

std::vector<Sample> modulate(const Header& header, const Sample* slots, double sps) {
    const size_t count = header.slots();
    std::vector<Sample> symbols = opening(header);
    Scrambler scrambler;
    for (int n = 0; n < header.header_symbols(); ++n) scrambler.next();
    for (size_t n = 0; n < count; ++n) symbols.push_back(times(slots[n], scrambler.next()));
    return shape_pulses(symbols, sps);
}

std::vector<Sample> transmit(const Header& header, const uint8_t* payload, double sps) {
    const std::vector<uint8_t> indices = encode_payload(header, payload);
    const std::vector<Sample>& constellation = points(header.bits);
    std::vector<Sample> slots;
    slots.reserve(header.slots());
    for (size_t n = 0; n < indices.size(); ++n) {
        if (n % header.data_slots == 0) slots.push_back(pilot(header.bits));
        slots.push_back(constellation[indices[n]]);
    }
    return modulate(header, slots.data(), sps);
}

}  // namespace gr::prox::link
