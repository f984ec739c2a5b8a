// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <mutex>

#include "arrays.h"
#include "live/convert.h"
#include "live/resampler.h"

#include "parts.h"

namespace live_bindings {

using gr::prox::Sample;
namespace live = gr::prox::live;

namespace {

/// runs is (B, T) samples, or (B, 2 T) bytes.
template <typename Value, size_t kValuesPerSample>
Array<Sample> rows(const ExactArray<Value>& runs, size_t first, size_t count) {
    const size_t pitch = runs.ndim() == 2 ? runs.shape(1) / kValuesPerSample : 0;
    if (!pitch || runs.shape(1) % kValuesPerSample || first > pitch || count > pitch - first) {
        throw py::value_error("runs must have a row per antenna that holds the samples asked for");
    }
    const size_t antennas = runs.shape(0);
    Array<Sample> made({count, antennas});
    const Value* from = runs.data() + kValuesPerSample * first;
    Sample* to = made.mutable_data();
    without_gil([&] { live::rows_from_runs(from, antennas, pitch, count, to); });
    return made;
}

py::tuple to_bytes(const Array<Sample>& samples, float steps) {
    Array<uint8_t> bytes(2 * samples.size());
    const size_t saturated =
        live::to_bytes(samples.data(), samples.size(), steps, bytes.mutable_data());
    return py::make_tuple(bytes, saturated);
}

/// Runs without the GIL, so it needs a lock of its own.
struct SharedResampler {
    SharedResampler(uint32_t input_rate, uint32_t output_rate, size_t reach)
        : inner(input_rate, output_rate, reach) {}

    Array<Sample> push(const Array<Sample>& samples) {
        std::vector<Sample> out;
        without_gil([&, from = samples.data(), count = samples.size()] {
            const std::lock_guard lock(mutex);
            inner.push(from, count, out);
        });
        return adopt(std::move(out));
    }

    size_t latency() const { return inner.latency(); }

    live::Resampler inner;
    std::mutex mutex;
};

}  // namespace

PROX_BINDINGS("live", module) {
    module.def("rows", &rows<uint8_t, 2>);
    module.def("rows", &rows<Sample, 1>);
    module.def("peak", [](const Array<Sample>& x) { return live::peak(x.data(), x.size()); });
    module.def("to_bytes", &to_bytes);
    py::class_<SharedResampler>(module, "Resampler")
        .def(py::init<uint32_t, uint32_t, size_t>())
        .def("push", &SharedResampler::push)
        .def("latency", &SharedResampler::latency);
}

}  // namespace live_bindings
