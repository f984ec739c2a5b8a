// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "arrays.h"
#include "math/parallel.h"
#include "parts.h"
#include "receivers/ofdm/detector.h"

namespace ofdm_bindings {

namespace ofdm = gr::prox::ofdm;
using gr::prox::Sample;

namespace {

struct Memory {
    std::shared_ptr<ofdm::Interference> interference;
};

template <typename T>
ExactArray<T> zeros(std::vector<size_t> shape) {
    ExactArray<T> array(std::move(shape));
    std::memset(static_cast<void*>(array.mutable_data()), 0, array.nbytes());
    return array;
}

/// The frames lie end to end, and `lengths` counts the OFDM symbols of each.
py::tuple detect(const ExactArray<Sample>& samples, const ExactArray<uint8_t>& roles,
                 const ExactArray<Sample>& pilots, const std::vector<size_t>& lengths,
                 std::vector<Sample> points, std::optional<ofdm::Span> delay_spread,
                 bool null_interference, int iterations, size_t threads, Memory* memory) {
    if (samples.ndim() != 3) throw std::invalid_argument("samples must be (T, N, B)");
    size_t bits = 1;
    while (bits < 4 && points.size() != 1u << bits) ++bits;
    if (points.size() != 1u << bits) throw std::invalid_argument("points must be 2, 4, 8 or 16");
    const size_t count = samples.shape(0), carriers = samples.shape(1), antennas = samples.shape(2);
    const auto* role = reinterpret_cast<const ofdm::Role*>(sized(roles, count * carriers));
    const Sample* known = sized(pilots, count * carriers);

    std::vector<size_t> rows{0}, data{0};
    for (size_t length : lengths) {
        if (length == 0 || length > count - rows.back())
            throw std::invalid_argument("a frame has the wrong length");
        const ofdm::Role* first = role + rows.back() * carriers;
        data.push_back(data.back() +
                       std::count(first, first + length * carriers, ofdm::Role::data));
        rows.push_back(rows.back() + length);
    }
    auto symbols = zeros<uint8_t>({data.back()});
    auto llr = zeros<float>({data.back(), bits});
    auto equalised = zeros<Sample>({data.back()});
    auto channel = zeros<Sample>({count, carriers, antennas});
    auto noise = zeros<float>({count, carriers, antennas});
    auto snr_db = zeros<float>({count});
    auto valid = zeros<bool>({count}), exhausted = zeros<bool>({count});
    auto spans = zeros<int>({count, 2});
    const ofdm::Results all{
        symbols.mutable_data(), llr.mutable_data(),       equalised.mutable_data(),
        channel.mutable_data(), noise.mutable_data(),     snr_db.mutable_data(),
        valid.mutable_data(),   exhausted.mutable_data(), spans.mutable_data()};
    const ofdm::Settings settings{antennas,     carriers,          std::move(points),
                                  delay_spread, null_interference, iterations};
    const Sample* received = samples.data();
    {
        py::gil_scoped_release unlocked;
        gr::prox::math::parallel_for(memory ? 1 : threads, lengths.size(), [&](size_t frame) {
            const size_t t = rows[frame], d = data[frame], cell = t * carriers;
            ofdm::detect(
                settings, {lengths[frame], received + cell * antennas, role + cell, known + cell},
                {all.symbols + d, all.llr + d * bits, all.equalised + d,
                 all.channel + cell * antennas, all.noise + cell * antennas, all.snr_db + t,
                 all.valid + t, all.exhausted + t, all.delay_spread + 2 * t},
                memory ? memory->interference.get() : nullptr);
        });
    }
    return py::make_tuple(symbols, llr, equalised, channel, noise, snr_db, valid, exhausted, spans);
}

}  // namespace

PROX_BINDINGS("ofdm", module) {
    py::class_<Memory>(module, "Memory").def(py::init([](double window_frames) {
        return Memory{ofdm::make_memory(window_frames)};
    }));
    module.def("detect", &detect);
}

}  // namespace ofdm_bindings
