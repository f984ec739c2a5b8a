// SPDX-License-Identifier: GPL-3.0-or-later
// The burst formats: their sizes, their codes and the transmitter.
#include <gnuradio/prox/link/format.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <mutex>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "arrays.h"
#include "receivers/burst/ldpc_decoder.h"
#include "receivers/burst/payload_code.h"

#include "parts.h"

namespace burst_bindings {

using namespace gr::prox::link;

namespace {

void check_size(const char* name, size_t size, size_t expected) {
    if (size == expected) return;
    throw std::invalid_argument(std::string(name) + " has " + std::to_string(size) +
                                " values; it must have " + std::to_string(expected));
}

Header header_of(int bits, int data_slots, int payload_bytes, int code) {
    return Header::of(bits, data_slots, payload_bytes, static_cast<Code>(code));
}

const uint8_t* bytes_of(const std::string& payload) {
    return reinterpret_cast<const uint8_t*>(payload.data());
}

Array<uint8_t> encode(const std::string& payload, int bits, int data_slots, int code) {
    return adopt(
        encode_payload(header_of(bits, data_slots, payload.size(), code), bytes_of(payload)));
}

Array<Sample> burst(const std::string& payload, int bits, int data_slots, int code, double sps) {
    std::vector<Sample> samples;
    {
        const py::gil_scoped_release unlocked;
        samples =
            transmit(header_of(bits, data_slots, payload.size(), code), bytes_of(payload), sps);
    }
    return adopt(std::move(samples));
}

/// Runs without the GIL, so it needs a lock of its own.
class SharedDecoder {
public:
    SharedDecoder(int bits, int data_slots, int payload_bytes, int code)
        : bits_(bits), inner_(header_of(bits, data_slots, payload_bytes, code)) {}

    py::object decode(const Array<float>& llrs, int iterations) {
        check_size("llrs", llrs.size(), inner_.symbols() * bits_);
        std::string payload;
        bool passed;
        {
            const py::gil_scoped_release unlocked;
            const std::lock_guard lock(mutex_);
            passed = inner_.decode(llrs.data(), iterations);
            payload.assign(inner_.payload().begin(), inner_.payload().end());
        }
        return passed ? py::object(py::bytes(payload)) : py::none();
    }

    py::tuple soft_symbols() {
        Array<Sample> mean(inner_.symbols());
        Array<float> energy(inner_.symbols());
        const std::lock_guard lock(mutex_);
        inner_.soft_symbols(mean.mutable_data(), energy.mutable_data());
        return py::make_tuple(mean, energy);
    }

    Array<float> posterior() {
        Array<float> llrs(inner_.symbols() * bits_);
        const std::lock_guard lock(mutex_);
        inner_.posterior(llrs.mutable_data());
        return llrs;
    }

    size_t failed() {
        const std::lock_guard lock(mutex_);
        return inner_.failed();
    }

private:
    int bits_;
    PayloadDecoder inner_;
    std::mutex mutex_;
};

Array<uint8_t> ldpc_encode(int rate, int lifting, const Array<uint8_t>& data) {
    const LdpcCode& code = LdpcCode::get(static_cast<Code>(rate), lifting);
    check_size("data", data.size(), code.data_bits());
    std::vector<uint8_t> word(code.length());
    std::copy_n(data.data(), data.size(), word.begin());
    code.encode(word.data());
    return adopt(std::move(word));
}

Array<Belief> ldpc_decode(int rate, int lifting, const Array<Belief>& beliefs, int iterations) {
    const LdpcCode& code = LdpcCode::get(static_cast<Code>(rate), lifting);
    check_size("beliefs", beliefs.size(), code.length());
    std::vector<Belief> word(beliefs.data(), beliefs.data() + beliefs.size());
    LdpcDecoder(code).decode(word.data(), iterations);
    return adopt(std::move(word));
}

}  // namespace

PROX_BINDINGS("burst", module) {
    module.attr("MIN_SPS") = kMinSps;
    module.attr("MAX_SPS") = kMaxSps;
    module.attr("MAX_PAYLOAD_BYTES") = kMaxPayloadBytes;
    module.attr("BELIEF_SCALE") = kBeliefScale;
    module.attr("ITERATIONS") = LdpcDecoder::kIterations;

    py::class_<SharedDecoder>(module, "Decoder")
        .def(py::init<int, int, int, int>())
        .def("decode", &SharedDecoder::decode)
        .def("soft_symbols", &SharedDecoder::soft_symbols)
        .def("posterior", &SharedDecoder::posterior)
        .def("failed", &SharedDecoder::failed);

    module.def("points", [](int bits) { return adopt(points(bits)); });
    module.def("encode", &encode);
    module.def("burst", &burst);
    module.def("ldpc_encode", &ldpc_encode);
    module.def("ldpc_decode", &ldpc_decode);
}

}  // namespace burst_bindings
