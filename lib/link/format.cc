// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/link/format.h>

#include <stdexcept>

#include "front/oscillator.h"
#include "link/header_code.h"
#include "link/pulse.h"

namespace gr::prox::link {

bool Header::supported() const {
    return version == kVersion && reserved == 0 && bits >= 1 && bits <= 3 && data_slots >= 1 &&
           data_slots <= 256 && payload_bytes >= 0 && payload_bytes <= kMaxPayloadBytes;
}

size_t Header::frames() const {
    if (!supported()) throw std::invalid_argument("the header does not fit burst format 1");
    const int frame_bits = bits * data_slots;
    return (8 * (payload_bytes + kCrcBytes) + frame_bits - 1) / frame_bits;
}

std::vector<Sample> opening(const Header& header) {
    std::vector<Sample> symbols;
    symbols.reserve(kOpeningSymbols);
    for (const float outer : kOuterCode) {
        for (const float inner : kInnerCode) symbols.push_back(outer * inner);
    }
    Scrambler scrambler;
    for (const float sign : encode_header(header)) symbols.push_back(sign * scrambler.next());
    return symbols;
}

std::vector<Sample> modulate(const Header& header, const Sample* slots, int sps) {
    const size_t count = header.slots();
    std::vector<Sample> symbols = opening(header);
    Scrambler scrambler;
    for (int n = 0; n < kHeaderSymbols; ++n) scrambler.next();
    for (size_t n = 0; n < count; ++n) symbols.push_back(times(slots[n], scrambler.next()));
    return shape(symbols, checked_sps(sps));
}

}  // namespace gr::prox::link
