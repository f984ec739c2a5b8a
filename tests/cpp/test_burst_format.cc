// SPDX-License-Identifier: GPL-3.0-or-later
// The burst formats' codes on each SIMD target, for the sanitizers and for NEON.
#include <gnuradio/prox/link/format.h>

#include <cmath>
#include <random>
#include <vector>

#include "check.h"
#include "receivers/burst/header_code.h"
#include "receivers/burst/payload_code.h"

namespace {

using namespace gr::prox::link;
using check::expect;

std::mt19937 rng(1);

void layers_fit_the_decoder() {
    for (const Code rate : {Code::half, Code::three_quarters}) {
        for (const LdpcCode::Layer& layer : LdpcCode::get(rate, 81).layers()) {
            expect(layer.size() <= LdpcCode::kMaxDegree, "no layer exceeds kMaxDegree");
        }
    }
}

/// One bit in 23 arrives wrong, though less sure than the others.
void errors_are_corrected(const Header& header) {
    std::vector<uint8_t> payload(header.payload_bytes);
    for (uint8_t& byte : payload) byte = rng();
    std::vector<float> llrs;
    for (const uint8_t index : encode_payload(header, payload.data())) {
        for (int bit = header.bits - 1; bit >= 0; --bit) {
            const bool wrong = header.code != Code::none && llrs.size() % 23 == 0;
            llrs.push_back((index >> bit & 1 ? 1 : -1) * (wrong ? -1.0f : 4.0f));
        }
    }
    PayloadDecoder decoder(header);
    expect(decoder.decode(llrs.data()) && decoder.payload() == payload, "errors are corrected");

    std::vector<Sample> mean(decoder.symbols());
    decoder.soft_symbols(mean.data());
    decoder.posterior(llrs.data());
    expect(std::abs(mean.back()) > 0.4f, "a decoded symbol is near a point");

    const size_t symbols = header.opening_symbols() + header.slots() + 2 * kPulseReach;
    for (const double sps : {2.0, 2.5}) {
        expect(transmit(header, payload.data(), sps).size() == std::ceil(symbols * sps),
               "a burst has its documented length");
    }
}

void nonsense_is_refused() {
    const Header header = Header::of(4, 256, 40, Code::three_quarters);
    PayloadDecoder decoder(header);
    std::vector<float> llrs(decoder.symbols() * header.bits);
    const float values[] = {INFINITY, -INFINITY, NAN, 3e38f, -3e38f, 0};
    for (float& llr : llrs) llr = values[rng() % 6];
    expect(!decoder.decode(llrs.data()) && decoder.failed() == 1, "nonsense is refused");
}

void headers_come_back() {
    const auto back = decode_header(encode_header(Header::of(4, 256, 65535, Code::three_quarters)));
    expect(back && back->supported() && back->bits == 4 && back->data_slots == 256 &&
               back->payload_bytes == 65535 && back->code == Code::three_quarters,
           "a header of format 2 comes back");
}

void tests() {
    layers_fit_the_decoder();
    for (const Code code : {Code::none, Code::half, Code::three_quarters}) {
        for (const int bytes : {0, 1, 44, 256, 572, 1001}) {
            const int bits = 1 + bytes % (code == Code::none ? 3 : 4);
            errors_are_corrected(Header::of(bits, 1 + rng() % 256, bytes, code));
        }
    }
    nonsense_is_refused();
    headers_come_back();
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, tests);
}
