// SPDX-License-Identifier: GPL-3.0-or-later
// A libFuzzer target for the burst header, and for all that is sized by it. From the root:
//
//   clang++ -std=c++17 -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Iinclude
//       -Ilib tests/cpp/fuzz_burst_header.cc
//       lib/receivers/burst/{format,header_code,payload_code}.cc
//       lib/receivers/burst/{ldpc_code,ldpc_decoder,shaping}.cc lib/front/pulse.cc
//       lib/simd/targets.cc -lhwy
//   ./a.out -max_total_time=60 -len_control=0 -max_len=600
#include <gnuradio/prox/link/format.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <stdexcept>
#include <vector>

#include "receivers/burst/header_code.h"
#include "receivers/burst/payload_code.h"

namespace {

using namespace gr::prox::link;

void require(bool holds) {
    if (!holds) std::abort();
}

/// Chance would never pass the CRC, so the first four bytes are fields that get a right one.
HeaderSigns signs_of(const uint8_t* fields) {
    return encode_header({fields[0] & 3, fields[1] + 1, fields[2] << 8 | fields[3], fields[0] >> 4,
                          fields[0] >> 2 & 3});
}

void receive(const Header& header, const std::vector<float>& values) {
    require(opening(header).size() == size_t(header.opening_symbols()));
    if (!header.supported()) {
        try {
            header.frames();
        } catch (const std::invalid_argument&) {
            return;
        }
        require(false);
    }
    const size_t bits = header.frames() * header.data_slots * header.bits;
    require(bits >= 8 * size_t(header.payload_bytes + kCrcBytes));
    // Long payloads repeat the paths of short ones, and would take all the time.
    if (header.payload_bytes > 600) return;

    PayloadDecoder decoder(header);
    std::vector<float> llrs(bits);
    for (size_t n = 0; n < llrs.size() && !values.empty(); ++n) llrs[n] = values[n % values.size()];
    const bool passed = decoder.decode(llrs.data(), 3);
    require(passed == (decoder.failed() == 0));
    require(decoder.payload().size() == size_t(header.payload_bytes));
    std::vector<Sample> mean(decoder.symbols());
    decoder.soft_symbols(mean.data());
    for (const Sample symbol : mean) require(std::norm(symbol) < 1.81f);
}

}  // namespace

/// After the fields come floats: the first are added to the header's signs, the rest are LLRs.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    if (size < 5) return 0;
    std::vector<float> values((size - 5) / sizeof(float));
    if (!values.empty()) std::memcpy(values.data(), data + 5, values.size() * sizeof(float));
    const size_t spoiled = std::min<size_t>({data[4], kHeaderSymbols, values.size()});

    const HeaderSigns sent = signs_of(data);
    HeaderSigns heard = sent;
    for (size_t n = 0; n < spoiled; ++n) heard[n] += values[n];
    const auto header = decode_header(heard);
    if (spoiled == 0) require(header && encode_header(*header) == sent);
    if (header) receive(*header, {values.begin() + spoiled, values.end()});
    return 0;
}
