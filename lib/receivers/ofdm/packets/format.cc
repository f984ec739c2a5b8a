// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/packets/format.h"

#include <cmath>
#include <numeric>
#include <utility>

namespace gr::prox::ofdm {
namespace {

/// One to a byte, in the order in which they are sent: each symbol's least significant first.
using Bits = std::vector<uint8_t>;

constexpr size_t kCrcBytes = 4;
/// The header's fields: the length in bytes, the packet's number and a CRC. Each begins a symbol.
constexpr size_t kFieldBits[] = {12, 12, 8};
/// Every combination of this many of the least reliable bits is tried. A spoiled payload then
/// passes its CRC once in 2²⁶ times. A spoiled header passes more often, and fails the payload's.
constexpr size_t kDoubtfulBits = 6;
/// In nats. A word that is this much less likely than the best is the one sent once in 20,000
/// times.
constexpr float kMostUnlikely = 10;

uint8_t crc8(Header header) {
    uint8_t sum = 0xFF;
    for (size_t byte :
         {header.length, header.length >> 8, size_t(header.number), size_t(header.number >> 8)}) {
        sum ^= uint8_t(byte);
        for (int bit = 0; bit < 8; ++bit) sum = uint8_t(sum << 1 ^ (sum & 0x80 ? 0x07 : 0));
    }
    return sum;
}

/// That of IEEE 802.3 and zlib.
uint32_t crc32(const char* bytes, size_t count) {
    static const auto kTable = [] {
        std::array<uint32_t, 256> table{};
        for (uint32_t byte = 0; byte < table.size(); ++byte) {
            uint32_t& sum = table[byte] = byte;
            for (int bit = 0; bit < 8; ++bit) sum = sum >> 1 ^ (sum & 1 ? 0xEDB88320 : 0);
        }
        return table;
    }();
    uint32_t sum = ~0u;
    for (size_t i = 0; i < count; ++i) sum = sum >> 8 ^ kTable[uint8_t(sum ^ bytes[i])];
    return ~sum;
}

size_t rounded_up(size_t bits, size_t per_symbol) {
    return (bits + per_symbol - 1) / per_symbol * per_symbol;
}

/// As many as there is room for, before scrambling.
Bits header_bits(const Format& format, Header header) {
    const size_t per_symbol = bits_of(format.header_points);
    const size_t values[] = {header.length, header.number, crc8(header)};
    Bits bits;
    for (size_t field = 0; field < std::size(values); ++field) {
        for (size_t i = 0; i < rounded_up(kFieldBits[field], per_symbol); ++i)
            bits.push_back(values[field] >> i & 1);
    }
    bits.resize(std::min(bits.size(), format.header_mask.size() * per_symbol));
    return bits;
}

/// The first of the likeliest words that `read` accepts.
template <typename Read>
auto likeliest(const std::vector<float>& llrs, size_t per_symbol, size_t count, const Read& read) {
    Bits bits(count);
    std::vector<std::pair<float, size_t>> doubts(count), trials;
    for (size_t i = 0; i < count; ++i) {
        const float llr = llrs[i / per_symbol * per_symbol + per_symbol - 1 - i % per_symbol];
        bits[i] = llr > 0;
        doubts[i] = {std::isnan(llr) ? 0 : std::abs(llr), i};
    }
    const size_t doubtful = std::min(kDoubtfulBits, count);
    std::partial_sort(doubts.begin(), doubts.begin() + doubtful, doubts.end());
    for (size_t flips = 0; flips < size_t(1) << doubtful; ++flips) {
        float cost = 0;
        for (size_t i = 0; i < doubtful; ++i) cost += flips >> i & 1 ? doubts[i].first : 0;
        if (cost < kMostUnlikely) trials.emplace_back(cost, flips);
    }
    std::sort(trials.begin(), trials.end());
    for (const auto& trial : trials) {
        Bits word = bits;
        for (size_t i = 0; i < doubtful; ++i) word[doubts[i].second] ^= trial.second >> i & 1;
        if (auto found = read(word)) return found;
    }
    return decltype(read(bits)){};
}

std::optional<std::string> checked_payload(const Format& format, Header header, const Bits& bits) {
    std::string bytes(format.payload_mask.begin(), format.payload_mask.begin() + header.length);
    for (size_t i = 0; i < 8 * header.length; ++i) bytes[i / 8] ^= char(bits[i] << i % 8);
    uint32_t sent = 0;
    for (size_t i = 0; i < kCrcBytes; ++i, bytes.pop_back())
        sent = sent << 8 | uint8_t(bytes.back());
    if (crc32(bytes.data(), bytes.size()) != sent) return std::nullopt;
    return bytes;
}

}  // namespace

Layout::Layout(const Format& format, size_t data_cells) : symbols(format.words.size()) {
    data.reserve(data_cells);
    for (size_t turn = 0; data.size() < data_cells; ++turn, ++symbols) {
        for (size_t k : format.data_carriers[turn % format.data_carriers.size()]) {
            if (data.size() < data_cells) data.push_back({symbols, k});
        }
    }
    known = Rows<Sample>(symbols, 1, format.fft_len);
    for (size_t t = 0; t < format.words.size(); ++t) {
        std::copy(format.words[t].begin(), format.words[t].end(), known.row(t));
    }
    for (size_t turn = 0, t = format.words.size(); t < symbols; ++turn, ++t) {
        const auto& carriers = format.pilot_carriers[turn % format.pilot_carriers.size()];
        const auto& values = format.pilot_values[turn % format.pilot_values.size()];
        for (size_t i = 0; i < std::min(carriers.size(), values.size()); ++i)
            known.row(t)[carriers[i]] = values[i];
    }
}

void Layout::know_last(const std::vector<Sample>& points) {
    for (auto point = points.rbegin(); point != points.rend(); ++point, data.pop_back()) {
        known.row(data.back().t)[data.back().k] = *point;
    }
}

void Layout::know_first(const std::vector<Sample>& points) {
    for (size_t i = 0; i < points.size(); ++i) known.row(data[i].t)[data[i].k] = points[i];
    data.erase(data.begin(), data.begin() + points.size());
}

size_t field_cells(const Format& format) {
    return header_bits(format, {}).size() / bits_of(format.header_points);
}

std::vector<Sample> header_points(const Format& format, Header header) {
    const size_t per_symbol = bits_of(format.header_points);
    const Bits bits = header_bits(format, header);
    std::vector<uint8_t> indices = format.header_mask;
    for (size_t i = 0; i < bits.size(); ++i) indices[i / per_symbol] ^= bits[i] << i % per_symbol;
    std::vector<Sample> points;
    for (uint8_t index : indices) points.push_back(format.header_points[index]);
    return points;
}

size_t payload_cells(const Format& format, Header header) {
    const size_t per_symbol = bits_of(format.payload_points);
    return rounded_up(8 * header.length, per_symbol) / per_symbol;
}

std::optional<Header> read_header(const Format& format, const std::vector<float>& llrs) {
    const size_t per_symbol = bits_of(format.header_points);
    bool first =
        llrs.size() >= std::accumulate(std::begin(kFieldBits), std::end(kFieldBits), size_t());
    return likeliest(llrs, per_symbol, llrs.size(), [&](Bits bits) -> std::optional<Header> {
        Header header{0, 0, std::exchange(first, false)};
        for (size_t i = 0; i < bits.size(); ++i) {
            bits[i] ^= format.header_mask[i / per_symbol] >> i % per_symbol & 1;
            if (i < kFieldBits[0]) {
                header.length |= size_t(bits[i]) << i;
            } else if (i < kFieldBits[0] + kFieldBits[1]) {
                header.number |= unsigned(bits[i]) << (i - kFieldBits[0]);
            }
        }
        if (header.length <= kCrcBytes || header_bits(format, header) != bits) return std::nullopt;
        return header;
    });
}

std::optional<std::string> read_payload(const Format& format, Header header,
                                        const std::vector<uint8_t>& symbols) {
    const size_t per_symbol = bits_of(format.payload_points);
    Bits bits(symbols.size() * per_symbol);
    for (size_t i = 0, at = 0; i < symbols.size(); ++i) {
        for (size_t bit = 0; bit < per_symbol; ++bit) bits[at++] = symbols[i] >> bit & 1;
    }
    return checked_payload(format, header, bits);
}

std::optional<std::string> mend_payload(const Format& format, Header header,
                                        const std::vector<float>& llrs) {
    return likeliest(llrs, bits_of(format.payload_points), 8 * header.length,
                     [&](const Bits& bits) { return checked_payload(format, header, bits); });
}

}  // namespace gr::prox::ofdm
