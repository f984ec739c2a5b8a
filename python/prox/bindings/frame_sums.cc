// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core.frame_sums: lib/receivers/psk/frame_sums.h on arrays.
#include "receivers/psk/frame_sums.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>

#include "arrays.h"
#include "parts.h"

namespace frame_sums_bindings {

namespace sums = gr::prox::psk::frame_sums;
using gr::prox::Sample;
using sums::kFrame;

namespace {

using Samples = Array<Sample>;

template <typename T>
const T* filled(const Array<T>& array, size_t size) {
    if (size == 0) throw py::value_error("an array is empty");
    return holding(array, size);
}

size_t checked(size_t order) {
    if (order != 2 && order != 4 && order != 8) throw py::value_error("order must be 2, 4 or 8");
    return order;
}

Samples channels(const Samples& symbols, const Array<uint8_t>& steps, const Samples& tracked,
                 size_t order) {
    const size_t frames = tracked.shape(0), antennas = tracked.shape(1);
    Samples out({frames, antennas});
    without_gil(sums::channels, filled(symbols, frames * kFrame * antennas),
                filled(steps, frames * kFrame), tracked.data(), frames, antennas, checked(order),
                out.mutable_data());
    return out;
}

py::tuple smooth(const Samples& values, const Array<int64_t>& widths) {
    const size_t count = values.shape(0), columns = values.shape(1), choices = widths.size();
    const int64_t* const first = filled(widths, choices);
    if (std::any_of(first, first + choices, [](int64_t w) { return w < 1 || w > 1 << 20; })) {
        throw py::value_error("widths must be from 1 to 2^20");
    }
    Samples others({count, columns}), whole({count, columns});
    Array<double> errors(columns);
    without_gil(sums::smooth, filled(values, count * columns), count, columns, first, choices,
                others.mutable_data(), whole.mutable_data(), errors.mutable_data());
    return py::make_tuple(others, whole, errors);
}

Samples combine(const Samples& rows, const Samples& weights) {
    const size_t frames = weights.shape(0), antennas = weights.shape(1);
    Samples stream(2 * kFrame * frames);
    without_gil(sums::combine, filled(rows, stream.size() * antennas), weights.data(), frames,
                antennas, stream.mutable_data());
    return stream;
}

py::tuple raise(const Samples& stream, const Array<float>& limits, size_t order) {
    const size_t frames = limits.size();
    Samples raised(2 * frames);
    Array<float> weights(frames);
    without_gil(sums::raise, filled(stream, 2 * kFrame * frames), limits.data(), frames,
                checked(order), raised.mutable_data(), weights.mutable_data());
    return py::make_tuple(raised, weights);
}

py::tuple turn_back(const Samples& stream, const Array<double>& cycles) {
    const size_t frames = cycles.size() / 2;
    Samples out(2 * kFrame * frames), turns(kFrame * frames);
    without_gil(sums::turn_back, filled(stream, out.size()), cycles.data(), frames,
                out.mutable_data(), turns.mutable_data());
    return py::make_tuple(out, turns);
}

py::tuple decide(const Samples& stream, size_t order) {
    const size_t frames = stream.size() / (2 * kFrame);
    Samples points(kFrame * frames);
    Array<float> means({size_t(4), frames});
    without_gil(sums::decide, filled(stream, 2 * points.size()), frames, checked(order),
                points.mutable_data(), means.mutable_data());
    return py::make_tuple(points, means);
}

Samples equalise(const Samples& stream, const Samples& taps) {
    const size_t frames = stream.size() / (2 * kFrame), length = taps.size();
    Samples out(2 * kFrame * frames);
    without_gil(sums::equalise, filled(stream, out.size()), frames, filled(taps, length | 1),
                length, out.mutable_data());
    return out;
}

Samples residual(const Samples& rows, const Samples& channels, const Samples& sent) {
    const size_t frames = channels.shape(0), antennas = channels.shape(1);
    Samples out({kFrame * frames, antennas});
    without_gil(sums::residual, filled(rows, 2 * out.size()), channels.data(),
                filled(sent, kFrame * frames), frames, antennas, out.mutable_data());
    return out;
}

Array<float> powers(const Samples& values, size_t frames, size_t length) {
    if (length % sums::kSlice) throw py::value_error("length must be a multiple of 8");
    const size_t antennas = values.shape(1);
    Array<float> out({frames, antennas});
    without_gil(sums::powers, filled(values, frames * length * antennas), frames, length, antennas,
                out.mutable_data());
    return out;
}

}  // namespace

PROX_BINDINGS("frame_sums", module) {
    module.def("channels", channels);
    module.def("smooth", smooth);
    module.def("combine", combine);
    module.def("raised", raise);
    module.def("turn_back", turn_back);
    module.def("decide", decide);
    module.def("equalise", equalise);
    module.def("residual", residual);
    module.def("powers", powers);
}

}  // namespace frame_sums_bindings
