// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/link/stages.h>
#include <gnuradio/prox/link/synchroniser.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <mutex>

namespace py = pybind11;
using namespace gr::prox::link;

namespace {

using Samples = py::array_t<Sample, py::array::c_style | py::array::forcecast>;

/// Runs without the GIL, so it needs a lock of its own.
class SharedSynchroniser {
public:
    SharedSynchroniser(int antennas, int sps) : inner_(antennas, sps) {}

    std::vector<Burst> push(const Samples& samples) {
        if (samples.ndim() != 2) throw std::invalid_argument("samples must be (T, antennas)");
        std::vector<const Sample*> columns;
        for (py::ssize_t b = 0; b < samples.shape(1); ++b) columns.push_back(samples.data() + b);
        return push_columns(columns, columns.size(), samples.shape(0));
    }

    std::vector<Burst> push_ports(const std::vector<py::capsule>& ports, size_t count) {
        std::vector<const Sample*> columns;
        for (const py::capsule& port : ports) columns.push_back(port.get_pointer<Sample>());
        const bool vectors = columns.size() == 1;
        while (vectors && int(columns.size()) < inner_.antennas()) {
            columns.push_back(columns.back() + 1);
        }
        return push_columns(columns, vectors ? columns.size() : 1, count);
    }

    template <auto method>
    auto read() {
        const std::lock_guard lock(mutex_);
        return (inner_.*method)();
    }

private:
    std::vector<Burst> push_columns(const std::vector<const Sample*>& columns, size_t stride,
                                    size_t count) {
        if (int(columns.size()) != inner_.antennas()) {
            throw std::invalid_argument("the samples have " + std::to_string(columns.size()) +
                                        " antennas; the receiver has " +
                                        std::to_string(inner_.antennas()));
        }
        const py::gil_scoped_release unlocked;
        const std::lock_guard lock(mutex_);
        return inner_.push(columns.data(), stride, count);
    }

    Synchroniser inner_;
    std::mutex mutex_;
};

/// A view that keeps the burst alive.
Samples frames_of(const py::object& owner) {
    const Burst& burst = owner.cast<const Burst&>();
    const size_t length = burst.header.data_slots + 1;
    return Samples({burst.header.frames(), length, burst.channel.size()}, burst.slots.data(),
                   owner);
}

}  // namespace

PYBIND11_MODULE(_link, module) {
    module.attr("VERSION") = kVersion;
    module.attr("MIN_SPS") = kMinSps;
    module.attr("MAX_SPS") = kMaxSps;
    module.attr("MAX_PAYLOAD_BYTES") = kMaxPayloadBytes;
    module.attr("PULSE_REACH") = kPulseReach;
    module.attr("OPENING_SYMBOLS") = kOpeningSymbols;

    py::class_<Header>(module, "Header")
        .def(py::init([](int bits, int data_slots, int payload_bytes) {
            return Header{bits, data_slots, payload_bytes};
        }))
        .def_readonly("bits", &Header::bits)
        .def_readonly("data_slots", &Header::data_slots)
        .def_readonly("payload_bytes", &Header::payload_bytes)
        .def_property_readonly("frames", &Header::frames);

    py::class_<Burst>(module, "Burst")
        .def_readonly("header", &Burst::header)
        .def_property_readonly("frames", &frames_of)
        .def_property_readonly(
            "channel",
            [](const Burst& burst) { return Samples(burst.channel.size(), burst.channel.data()); })
        .def_readonly("start", &Burst::start)
        .def_readonly("snr", &Burst::snr)
        .def_readonly("carrier_offset", &Burst::carrier_offset)
        .def_readonly("clock_offset", &Burst::clock_offset);

    py::class_<Counts>(module, "Counts")
        .def_readonly("samples", &Counts::samples)
        .def_readonly("bad_samples", &Counts::bad_samples)
        .def_readonly("candidates", &Counts::candidates)
        .def_readonly("bad_headers", &Counts::bad_headers)
        .def_readonly("unsupported", &Counts::unsupported)
        .def_readonly("truncated", &Counts::truncated);

    py::class_<SharedSynchroniser>(module, "Synchroniser")
        .def(py::init<int, int>())
        .def("push", &SharedSynchroniser::push)
        .def("push_ports", &SharedSynchroniser::push_ports)
        .def("preview", &SharedSynchroniser::read<&Synchroniser::preview>)
        .def("in_progress", &SharedSynchroniser::read<&Synchroniser::in_progress>)
        .def("counts", &SharedSynchroniser::read<&Synchroniser::counts>);

    module.def("matched_filter", [](const Samples& samples, double sps, double rolloff,
                                    double first, double step, double frequency) {
        return matched_filter(samples.data(), samples.shape(0), samples.shape(1), sps, rolloff,
                              first, step, frequency);
    });
    module.def("preamble_scores", [](const Samples& samples, int sps) {
        return preamble_scores(samples.data(), samples.shape(0), samples.shape(1), sps);
    });
}
