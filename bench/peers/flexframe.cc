// SPDX-License-Identifier: GPL-3.0-or-later
// liquid-dsp's packet link, with QPSK and a CRC-32, at its 2 samples per symbol.
//
// Golay's is the strongest rate-1/2 code in Debian's build, and gains nothing from soft decoding.
#include <complex>  // before liquid.h, which then uses std::complex
#include <cstring>
#include <vector>

#include <liquid/liquid.h>

namespace {

using Sample = std::complex<float>;

/// The default header, in QPSK, would fail before a coded payload does.
flexframegenprops_s header_properties() {
    return {LIQUID_CRC_32, LIQUID_FEC_GOLAY2412, LIQUID_FEC_NONE, LIQUID_MODEM_BPSK};
}

struct Listener {
    const unsigned char* expected;
    unsigned bytes;
    int received;
};

int count_packet(unsigned char*, int, unsigned char* payload, unsigned bytes, int valid,
                 framesyncstats_s, void* context) {
    auto& listener = *static_cast<Listener*>(context);
    listener.received +=
        valid && bytes == listener.bytes && !std::memcmp(payload, listener.expected, bytes);
    return 0;
}

}  // namespace

/// Returns the number of samples, and writes them if there is room.
extern "C" size_t flexframe_transmit(const unsigned char* payload, unsigned bytes, Sample* samples,
                                     size_t room) {
    flexframegenprops_s header = header_properties();
    flexframegenprops_s properties = {LIQUID_CRC_32, LIQUID_FEC_GOLAY2412, LIQUID_FEC_NONE,
                                      LIQUID_MODEM_QPSK};
    const flexframegen generator = flexframegen_create(&properties);
    flexframegen_set_header_len(generator, 0);
    flexframegen_set_header_props(generator, &header);
    flexframegen_assemble(generator, nullptr, payload, bytes);
    const size_t count = flexframegen_getframelen(generator);
    if (count <= room) flexframegen_write_samples(generator, samples, count);
    flexframegen_destroy(generator);
    return count;
}

/// Returns how often the expected payload arrives.
extern "C" int flexframe_receive(Sample* samples, size_t count, const unsigned char* expected,
                                 unsigned bytes) {
    Listener listener = {expected, bytes, 0};
    flexframegenprops_s header = header_properties();
    const flexframesync receiver = flexframesync_create(count_packet, &listener);
    flexframesync_set_header_len(receiver, 0);
    flexframesync_set_header_props(receiver, &header);
    flexframesync_execute(receiver, samples, count);
    flexframesync_destroy(receiver);
    return listener.received;
}
