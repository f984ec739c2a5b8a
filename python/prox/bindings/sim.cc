// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/simulation.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <stdexcept>
#include <vector>

#include "parts.h"

namespace sim_bindings {

namespace sim = gr::prox::sim;

namespace {

using Samples = py::array_t<sim::Sample, py::array::c_style>;

py::array_t<uint32_t> words(uint64_t key, uint64_t first, size_t count) {
    py::array_t<uint32_t> out(count);
    uint32_t* data = out.mutable_data();
    {
        py::gil_scoped_release unlocked;
        sim::random_words({key, first}, count, data);
    }
    return out;
}

Samples gaussian(uint64_t key, uint64_t first, size_t count, float deviation) {
    Samples out(count);
    sim::Sample* data = out.mutable_data();
    {
        py::gil_scoped_release unlocked;
        sim::random_gaussian({key, first}, count, deviation, data);
    }
    return out;
}

/// The memory of an array that is written in place, and so must not be a converted copy.
sim::Sample* writable(py::handle array, size_t size) {
    if (!py::isinstance<Samples>(array) ||
        static_cast<size_t>(py::reinterpret_borrow<Samples>(array).size()) < size) {
        throw std::invalid_argument("an output must be a contiguous complex64 array of " +
                                    std::to_string(size) + " items or more");
    }
    return py::reinterpret_borrow<Samples>(array).mutable_data();
}

void correlate(const Samples& previous, double correlation, size_t frames, py::handle rows) {
    const size_t antennas = previous.size();
    sim::Sample* data = writable(rows, frames * antennas);
    py::gil_scoped_release unlocked;
    sim::correlate(previous.data(), correlation, frames, antennas, data);
}

void propagate(const Samples& symbols, const Samples& channels, size_t frame_length,
               size_t first_slot, uint64_t key, uint64_t first, float deviation, py::object out) {
    const size_t slots = symbols.size();
    if (channels.ndim() != 2 || channels.shape(1) == 0 || frame_length == 0 ||
        channels.shape(0) * frame_length < first_slot + slots) {
        throw std::invalid_argument("channels must have one row for each frame");
    }
    const size_t antennas = channels.shape(1);
    const sim::Transmission sent{symbols.data(), slots,      channels.data(), antennas,
                                 frame_length,   first_slot, {key, first},    deviation};
    if (py::isinstance<py::array>(out)) {
        sim::Sample* rows = writable(out, slots * antennas);
        py::gil_scoped_release unlocked;
        sim::propagate(sent, rows);
        return;
    }
    const py::tuple arrays(out);
    if (arrays.size() != antennas) throw std::invalid_argument("out needs one array an antenna");
    std::vector<sim::Sample*> ports;
    for (py::handle array : arrays) ports.push_back(writable(array, slots));
    py::gil_scoped_release unlocked;
    sim::propagate(sent, ports.data());
}

}  // namespace

PROX_BINDINGS("sim", module) {
    module.def("words", &words);
    module.def("gaussian", &gaussian);
    module.def("correlate", &correlate);
    module.def("propagate", &propagate);
}

}  // namespace sim_bindings
