// SPDX-License-Identifier: GPL-3.0-or-later
// The packets of GNU Radio's digital.ofdm_tx: where their cells lie, and what their bits mean.
//
// A packet is one or two sync words, one OFDM symbol of header, and the payload with its CRC-32.
// Carriers are places in a shifted FFT.
#pragma once

#include <optional>
#include <string>

#include "receivers/ofdm/frame.h"

namespace gr::prox::ofdm {

struct Format {
    size_t fft_len = 0, cp_len = 0;
    size_t rolloff = 0;  ///< the samples at the start of each prefix that the transmitter tapers
    std::vector<std::vector<Sample>> words;
    /// The OFDM symbols after the words use each of these lists in turn.
    std::vector<std::vector<size_t>> data_carriers, pilot_carriers;
    std::vector<std::vector<Sample>> pilot_values;
    /// By index, at the amplitude at which they are sent.
    std::vector<Sample> header_points, payload_points;
    /// What the scramblers add to each index of the header, and to each byte of the longest
    /// payload.
    std::vector<uint8_t> header_mask, payload_mask;

    size_t hop() const { return fft_len + cp_len; }
};

/// The cells of a packet, or of its start.
struct Layout {
    /// With this many data cells, the header's included.
    Layout(const Format& format, size_t data_cells);

    /// Turns the last data cells, or the first, into known ones.
    void know_last(const std::vector<Sample>& points);
    void know_first(const std::vector<Sample>& points);

    struct Cell {
        size_t t, k;
    };
    size_t symbols = 0;
    Rows<Sample> known;      ///< 0 in the other cells
    std::vector<Cell> data;  ///< in the order in which they were sent
};

struct Header {
    size_t length;         ///< of the payload and its CRC, in bytes
    unsigned number;       ///< as many of its bits as the header has room for
    bool checked = false;  ///< it passed a whole CRC as it was decided, with no bit tried both ways
};

/// The header's cells that carry its fields. The others are known. A header with too few cells
/// loses the end of its CRC, and then that of the packet's number.
size_t field_cells(const Format& format);
/// The points of all of a header's cells.
std::vector<Sample> header_points(const Format& format, Header header);
size_t payload_cells(const Format& format, Header header);

/// The likeliest header that passes what there is of its CRC. LLRs are as mapping/llr.h has them.
std::optional<Header> read_header(const Format& format, const std::vector<float>& llrs);
/// The payload, if it passes its CRC.
std::optional<std::string> read_payload(const Format& format, Header header,
                                        const std::vector<uint8_t>& symbols);
/// The same with the least reliable bits tried both ways.
std::optional<std::string> mend_payload(const Format& format, Header header,
                                        const std::vector<float>& llrs);

inline size_t bits_of(const std::vector<Sample>& points) {
    return points.size() == 8 ? 3 : points.size() / 2;
}

}  // namespace gr::prox::ofdm
