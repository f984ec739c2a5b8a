// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <stdexcept>

#include "arrays.h"
#include "receivers/ofdm/detector.h"

#include "parts.h"

namespace ofdm_bindings {

namespace ofdm = gr::prox::ofdm;
using gr::prox::Sample;

namespace {

template <typename T>
ExactArray<T> zeros(std::vector<size_t> shape) {
    ExactArray<T> array(std::move(shape));
    std::fill_n(array.mutable_data(), array.size(), T());
    return array;
}

py::tuple detect(const ExactArray<Sample>& samples, const ExactArray<uint8_t>& roles,
                 const ExactArray<Sample>& pilots, std::vector<Sample> points,
                 std::optional<ofdm::Span> delays, bool null_interference, int iterations) {
    if (samples.ndim() != 3 || samples.size() == 0 ||
        roles.size() != samples.shape(0) * samples.shape(1) || pilots.size() != roles.size()) {
        throw std::invalid_argument("samples must be (T, N, B), and roles and pilots (T, N)");
    }
    size_t bits = 1;
    while (bits < 4 && points.size() != 1u << bits) ++bits;
    if (points.size() != 1u << bits) throw std::invalid_argument("points must be 2, 4, 8 or 16");
    const size_t count = samples.shape(0), carriers = samples.shape(1), antennas = samples.shape(2);
    const auto* role = reinterpret_cast<const ofdm::Role*>(roles.data());
    const size_t data = std::count(role, role + roles.size(), ofdm::Role::data);

    auto symbols = zeros<uint8_t>({data});
    auto llr = zeros<float>({data, bits});
    auto equalised = zeros<Sample>({data});
    auto channel = zeros<Sample>({count, carriers, antennas});
    auto noise = zeros<float>({count, carriers, antennas});
    auto snr_db = zeros<float>({count});
    auto valid = zeros<bool>({count}), exhausted = zeros<bool>({count});
    auto spans = zeros<int>({count, 2});
    const ofdm::Results results{
        symbols.mutable_data(), llr.mutable_data(),       equalised.mutable_data(),
        channel.mutable_data(), noise.mutable_data(),     snr_db.mutable_data(),
        valid.mutable_data(),   exhausted.mutable_data(), spans.mutable_data()};
    const ofdm::Grid grid{count, samples.data(), role, pilots.data()};
    {
        py::gil_scoped_release unlocked;
        ofdm::detect({antennas, carriers, std::move(points), delays, null_interference, iterations},
                     grid, results);
    }
    return py::make_tuple(symbols, llr, equalised, channel, noise, snr_db, valid, exhausted, spans);
}

}  // namespace

PROX_BINDINGS("ofdm", module) {
    module.def("detect", &detect);
}

}  // namespace ofdm_bindings
