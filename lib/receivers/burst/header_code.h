// SPDX-License-Identifier: GPL-3.0-or-later
// The header's protection: a CRC-16 inside a rate-1/2 convolutional code.
#pragma once

#include <gnuradio/prox/link/format.h>

#include <optional>

namespace gr::prox::link {

/// One value a code bit, positive for 1.
using HeaderSigns = std::array<float, kHeaderSymbols>;

HeaderSigns encode_header(const Header& header);

/// The likeliest header for soft values at any scale, unless it fails its CRC.
std::optional<Header> decode_header(const HeaderSigns& soft);

}  // namespace gr::prox::link
