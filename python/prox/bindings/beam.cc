// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core.beam: lib/spatial/beam.h on arrays.
#include "spatial/beam.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "arrays.h"
#include "parts.h"

namespace beam_bindings {

using gr::prox::Sample;
using namespace gr::prox::spatial;

namespace {

using Output = ExactArray<Sample>;

Output weights_of(const Array<Sample>& channel, const Array<std::complex<double>>& calibration) {
    const size_t antennas = calibration.size();
    if (!antennas || !channel.ndim() || size_t(channel.shape(channel.ndim() - 1)) != antennas) {
        throw py::value_error("channel must be (..., B) and calibration (B,)");
    }
    Output weights(std::vector<py::ssize_t>(channel.shape(), channel.shape() + channel.ndim()));
    Sample* const out = weights.mutable_data();
    const size_t count = channel.size() / antennas;
    {
        const py::gil_scoped_release unlocked;
        matched_weights(channel.data(), calibration.data(), count, antennas, out);
    }
    return weights;
}

void steer(const Array<Sample>& items, const Array<Sample>& weights, const Array<int64_t>& lengths,
           std::vector<Output> outputs) {
    if (weights.ndim() != 3 || weights.shape(0) != lengths.size()) {
        throw py::value_error("weights must be (runs, subcarriers, B) and lengths (runs,)");
    }
    const Beams beams{items.data(),           weights.data(),           lengths.data(),
                      size_t(lengths.size()), size_t(weights.shape(1)), size_t(weights.shape(2))};
    size_t values = 0;
    for (size_t run = 0; run < beams.runs; ++run) {
        if (beams.lengths[run] < 0 || beams.lengths[run] > items.size()) {
            throw py::value_error("a length is out of range");
        }
        values += beams.lengths[run] * beams.subcarriers;
    }
    const bool joined = outputs.size() != beams.antennas;
    bool fits = values == size_t(items.size()) && (!joined || outputs.size() == 1);
    std::vector<Sample*> ports;
    for (Output& output : outputs) {
        fits &= size_t(output.size()) >= values * (joined ? beams.antennas : 1);
        ports.push_back(output.mutable_data());
    }
    if (!fits) throw py::value_error("items or outputs do not match the lengths");
    const py::gil_scoped_release unlocked;
    if (joined) return steer_all(beams, ports[0]);
    for (size_t antenna = 0; antenna < ports.size(); ++antenna) {
        steer_one(beams, antenna, ports[antenna]);
    }
}

}  // namespace

PROX_BINDINGS("beam", module) {
    module.def("matched_weights", weights_of);
    module.def("steer", steer, py::arg("items"), py::arg("weights"), py::arg("lengths"),
               py::arg("outputs").noconvert());
}

}  // namespace beam_bindings
