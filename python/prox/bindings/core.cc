// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core. The Python layer gives users the clear errors; the size checks here only
// keep a wrong call inside its arrays.
#include <gnuradio/prox/detector.h>
#include <gnuradio/prox/simd.h>
#include <gnuradio/prox/stages.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "arrays.h"
#include "parts.h"

namespace core_bindings {

using namespace gr::prox;

namespace {

/// A new array, and its data for use while the GIL is released.
template <typename T>
struct Result {
    ExactArray<T> array;
    T* data;

    explicit Result(const std::vector<size_t>& shape) : array(shape), data(array.mutable_data()) {}
};

/// ports holds arrays, or the capsules in which GNU Radio passes its buffers.
py::tuple detect(Detector& detector, const py::sequence& ports, size_t first, size_t frames,
                 size_t hop, bool soft) {
    const Config config = detector.config();
    const bool interleaved = ports.size() == 1;
    if (!interleaved && ports.size() != config.antennas) throw py::value_error("wrong port count");
    const size_t width = interleaved ? config.antennas : 1;
    const size_t needed = frames ? (first + (frames - 1) * hop + config.slots()) * width : 0;
    std::vector<const Sample*> starts;
    starts.reserve(ports.size());
    for (const py::object port : ports) {
        if (py::isinstance<py::capsule>(port)) {
            starts.push_back(port.cast<py::capsule>().get_pointer<const Sample>());
        } else if (py::isinstance<ExactArray<Sample>>(port)) {
            starts.push_back(holding(port.cast<ExactArray<Sample>>(), needed));
        } else {
            throw py::type_error("a port must be a contiguous complex64 array");
        }
        starts.back() += first * width;
    }

    Result<uint8_t> symbols({frames, config.data_slots});
    Result<Sample> channel({frames, config.antennas});
    Result<float> snr_db({frames});
    Result<bool> valid({frames}), exhausted({frames});
    Output output{symbols.data, channel.data, snr_db.data, valid.data, exhausted.data};
    py::object llr = py::none();
    if (soft) {
        Result<float> ratios({frames, config.data_slots, bits_per_symbol(config.modulation)});
        output.llr = ratios.data;
        llr = ratios.array;
    }
    py::object inr_db = py::none();
    if (config.null_interference) {
        Result<float> ratios({frames});
        output.inr_db = ratios.data;
        inr_db = ratios.array;
    }
    without_gil([&] { detector.detect(Input{starts.data(), interleaved, hop, frames}, output); });
    return py::make_tuple(symbols.array, channel.array, snr_db.array, valid.array, llr,
                          exhausted.array, inr_db);
}

void bind_config(py::module_& module) {
    py::enum_<Modulation>(module, "Modulation")
        .value("bpsk", Modulation::bpsk)
        .value("qpsk", Modulation::qpsk)
        .value("8psk", Modulation::psk8)
        .value("16qam", Modulation::qam16);
    py::enum_<Algorithm> algorithm(module, "Algorithm");
    for (const auto& [name, value] : algorithms()) algorithm.value(name.c_str(), value);
    py::class_<Config>(module, "Config")
        .def(py::init<>())
        .def_readwrite("antennas", &Config::antennas)
        .def_readwrite("data_slots", &Config::data_slots)
        .def_readwrite("modulation", &Config::modulation)
        .def_readwrite("algorithm", &Config::algorithm)
        .def_readwrite("iterations", &Config::iterations)
        .def_readwrite("alpha_scale", &Config::alpha_scale)
        .def_readwrite("rho", &Config::rho)
        .def_readwrite("fixed_point", &Config::fixed_point)
        .def_readwrite("differential", &Config::differential)
        .def_readwrite("track", &Config::track)
        .def_readwrite("node_budget", &Config::node_budget)
        .def_readwrite("threads", &Config::threads)
        .def_readwrite("gray_labels", &Config::gray_labels)
        .def_readwrite("null_interference", &Config::null_interference)
        .def_readwrite("window", &Config::window);
    module.def("resolve", &resolve);
}

/// Each takes arrays whose first axis counts the frames.
void bind_stages(py::module_& module) {
    module.def("gram", [](const Config& config, const ExactArray<Sample>& y) {
        const size_t frames = y.shape(0), slots = config.slots();
        Result<Sample> out({frames, slots, slots});
        without_gil(gram, config, holding(y, frames * slots * config.antennas), frames, out.data);
        return out.array;
    });
    module.def("preprocess", [](const Config& config, const ExactArray<Sample>& in) {
        const size_t frames = in.shape(0), slots = config.slots();
        Result<Sample> ghat({frames, slots, slots}), start({frames, slots});
        without_gil(preprocess, config, holding(in, frames * slots * slots), frames, ghat.data,
                    start.data);
        return py::make_tuple(ghat.array, start.array);
    });
    module.def("iterate", [](const Config& config, const ExactArray<Sample>& ghat,
                             const ExactArray<Sample>& start) {
        const size_t frames = ghat.shape(0), slots = config.slots();
        Result<uint8_t> out({frames, config.data_slots});
        Result<Sample> last({frames, slots});
        without_gil(iterate, config, holding(ghat, frames * slots * slots),
                    holding(start, frames * slots), frames, out.data, last.data);
        return py::make_tuple(out.array, last.array);
    });
    module.def("fixed_loop", [](const Config& config, const ExactArray<int16_t>& ghat,
                                const ExactArray<int8_t>& start) {
        const size_t frames = ghat.shape(0), slots = config.slots();
        Result<int8_t> out({frames, slots, 2});
        without_gil(fixed_loop, config, holding(ghat, frames * slots * slots * 2),
                    holding(start, frames * slots * 2), frames, out.data);
        return out.array;
    });
    module.def("estimate_channel", [](const Config& config, const ExactArray<Sample>& y,
                                      const ExactArray<uint8_t>& symbols) {
        const size_t frames = y.shape(0);
        Result<Sample> out({frames, config.antennas});
        without_gil(estimate_channel, config, holding(y, frames * config.slots() * config.antennas),
                    holding(symbols, frames * config.data_slots), frames, out.data);
        return out.array;
    });
    module.def("mrc", [](const Config& config, const ExactArray<Sample>& y,
                         const ExactArray<Sample>& channel) {
        const size_t frames = y.shape(0);
        Result<uint8_t> out({frames, config.data_slots});
        without_gil(mrc, config, holding(y, frames * config.slots() * config.antennas),
                    holding(channel, frames * config.antennas), frames, out.data);
        return out.array;
    });
}

}  // namespace

PROX_BINDINGS("", module) {
    module.def("simd_targets", &simd_targets);
    module.def("simd_target", &simd_target);
    bind_config(module);
    bind_stages(module);
    py::class_<Detector>(module, "Detector")
        .def(py::init<const Config&>())
        .def("detect", &detect)
        .def("config", &Detector::config)
        .def("set_iterations", &Detector::set_iterations)
        .def("reset", &Detector::reset, py::call_guard<py::gil_scoped_release>());
}

}  // namespace core_bindings
