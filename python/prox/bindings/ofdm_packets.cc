// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cmath>
#include <stdexcept>

#include "arrays.h"
#include "parts.h"
#include "receivers/ofdm/packets/receiver.h"

namespace ofdm_packets_bindings {

namespace ofdm = gr::prox::ofdm;
using gr::prox::Sample;

namespace {

/// From a StockFormat, which has checked it.
ofdm::Format format_of(const py::handle& stock) {
    ofdm::Format format;
    const auto take = [&](const char* name, auto& field) {
        field = stock.attr(name).cast<std::decay_t<decltype(field)>>();
    };
    take("fft_len", format.fft_len), take("cp_len", format.cp_len), take("rolloff", format.rolloff);
    take("words", format.words), take("data_carriers", format.data_carriers);
    take("pilot_carriers", format.pilot_carriers), take("pilot_values", format.pilot_values);
    take("header_points", format.header_points), take("payload_points", format.payload_points);
    take("header_mask", format.header_mask), take("payload_mask", format.payload_mask);
    return format;
}

template <typename Step>
py::list packets_of(const Step& step) {
    std::vector<ofdm::Packet> packets;
    without_gil([&] { packets = step(); });
    py::list list;
    for (ofdm::Packet& packet : packets) {
        const double snr_db =
            std::max<double>(10 * std::log10(packet.decisions.snr), ofdm::kNoSignalDb);
        const std::string heard(packet.heard.begin(), packet.heard.end());
        list.append(py::make_tuple(int(packet.outcome), py::bytes(heard), py::bytes(packet.payload),
                                   packet.number, packet.offset, packet.carrier_offset, snr_db,
                                   adopt(std::move(packet.decisions.equalised))));
    }
    return list;
}

}  // namespace

PROX_BINDINGS("ofdm_packets", module) {
    using Receiver = ofdm::PacketReceiver;
    py::class_<Receiver>(module, "Receiver")
        .def(py::init([](py::handle format, size_t antennas, double max_offset, int iterations,
                         bool thorough) {
            return new Receiver(format_of(format), antennas, {max_offset, iterations, thorough});
        }))
        .def("take",
             [](Receiver& receiver, const ExactArray<Sample>& samples) {
                 const size_t count = samples.size() / receiver.antennas();
                 const Sample* data = sized(samples, count * receiver.antennas());
                 return packets_of([&] { return receiver.take(data, count); });
             })
        .def("flush",
             [](Receiver& receiver) { return packets_of([&] { return receiver.flush(); }); })
        .def("restart", &Receiver::restart)
        .def_property_readonly("settled", &Receiver::settled)
        .def_property_readonly("false_alarms", &Receiver::false_alarms)
        .def_property_readonly("bad_samples", &Receiver::bad_samples);
}

}  // namespace ofdm_packets_bindings
