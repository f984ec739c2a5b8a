// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/link/receiver.h>
#include <gnuradio/prox/link/stages.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <mutex>

#include "parts.h"

namespace link_bindings {

using namespace gr::prox::link;

namespace {

using Samples = py::array_t<Sample, py::array::c_style | py::array::forcecast>;

void require_rows(const Samples& samples) {
    if (samples.ndim() != 2) throw std::invalid_argument("samples must be (T, antennas)");
}

/// Runs without the GIL, so it needs a lock of its own.
class SharedReceiver {
public:
    explicit SharedReceiver(const Settings& settings) : inner_(settings) {}

    std::vector<Burst> push(const Samples& samples) {
        require_rows(samples);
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
        const py::gil_scoped_release unlocked;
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

    Receiver inner_;
    std::mutex mutex_;
};

py::object payload_of(const Burst& burst) {
    if (burst.outcome != Burst::Outcome::decoded) return py::none();
    return py::bytes(std::string(burst.payload.begin(), burst.payload.end()));
}

}  // namespace

PROX_BINDINGS("link", module) {
    module.attr("MAX_OFFSET") = kMaxOffset;

    py::class_<Burst>(module, "Burst")
        .def_property_readonly("payload", &payload_of)
        .def_property_readonly(
            "supported", [](const Burst& b) { return b.outcome != Burst::Outcome::unsupported; })
        .def_property_readonly("bits", [](const Burst& b) { return b.header.bits; })
        .def_property_readonly("data_slots", [](const Burst& b) { return b.header.data_slots; })
        .def_property_readonly("code", [](const Burst& b) { return int(b.header.code); })
        .def_property_readonly("symbols_before",
                               [](const Burst& b) { return kPulseReach + b.header.lead_in(); })
        .def_property_readonly(
            "symbols", [](const Burst& b) { return b.header.opening_symbols() + b.header.slots(); })
        .def_property_readonly(
            "channel", [](const Burst& b) { return Samples(b.channel.size(), b.channel.data()); })
        .def_readonly("retried", &Burst::retried)
        .def_readonly("start", &Burst::start)
        .def_readonly("snr", &Burst::snr)
        .def_readonly("inr", &Burst::inr)
        .def_readonly("delay_spread", &Burst::delay_spread)
        .def_readonly("carrier_offset", &Burst::carrier_offset)
        .def_readonly("clock_offset", &Burst::clock_offset)
        .def_readonly("swapped", &Burst::swapped);

    py::class_<Counts>(module, "Counts")
        .def_readonly("samples", &Counts::samples)
        .def_readonly("bad_samples", &Counts::bad_samples)
        .def_readonly("candidates", &Counts::candidates)
        .def_readonly("bad_headers", &Counts::bad_headers)
        .def_readonly("unsupported", &Counts::unsupported)
        .def_readonly("truncated", &Counts::truncated)
        .def_readonly("clicks", &Counts::clicks);

    py::class_<SharedReceiver>(module, "Receiver")
        .def(py::init([](int antennas, double sps, double max_offset, bool whole_burst,
                         gr::prox::Algorithm algorithm, int iterations, bool track, int threads) {
            return std::make_unique<SharedReceiver>(Settings{antennas, sps, max_offset, true,
                                                             whole_burst, algorithm, iterations,
                                                             track, false, threads});
        }))
        .def("push", &SharedReceiver::push)
        .def("push_ports", &SharedReceiver::push_ports)
        .def("preview", &SharedReceiver::read<&Receiver::preview>)
        .def("in_progress", &SharedReceiver::read<&Receiver::in_progress>)
        .def("counts", &SharedReceiver::read<&Receiver::counts>);

    module.def("matched_filter", [](const Samples& samples, double sps, double rolloff,
                                    double first, double step, double frequency) {
        require_rows(samples);
        return matched_filter(samples.data(), samples.shape(0), samples.shape(1), sps, rolloff,
                              first, step, frequency);
    });
    module.def("preamble_scores", [](const Samples& samples, int sps) {
        require_rows(samples);
        return preamble_scores(samples.data(), samples.shape(0), samples.shape(1), sps);
    });
}

}  // namespace link_bindings
