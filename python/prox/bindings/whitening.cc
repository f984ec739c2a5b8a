// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._whitening: lib/front/whitening.h on arrays of shape (T, B).
#include "front/whitening.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "arrays.h"

namespace py = pybind11;
using gr::prox::Sample;
using namespace gr::prox::front;

namespace {

/// The vectors in (T, B) samples: rows / B instants each, starting at every step-th instant.
struct Stacked {
    const Sample* first;
    size_t count, stride;

    Stacked(const Array<Sample>& samples, size_t rows, size_t step) : first(samples.data()) {
        if (samples.ndim() != 2 || samples.shape(1) == 0 || rows % samples.shape(1) || step == 0) {
            throw py::value_error("samples must be (T, B), where B divides rows, and step above 0");
        }
        const size_t length = samples.shape(0), antennas = samples.shape(1), taps = rows / antennas;
        count = length < taps ? 0 : (length - taps) / step + 1;
        stride = antennas * step;
    }
};

size_t checked_rows(size_t rows) {
    if (rows < 1 || rows > 4096) throw py::value_error("rows must be from 1 to 4096");
    return rows;
}

template <class Square>
Array<Covariance::Value> entries(const Square& square) {
    const size_t rows = square.rows();
    Array<Covariance::Value> out({rows, rows});
    for (size_t i = 0; i < rows * rows; ++i) out.mutable_data()[i] = square.at(i / rows, i % rows);
    return out;
}

void bind_covariance(py::module_& module) {
    py::class_<Covariance>(module, "Covariance")
        .def(py::init([](size_t rows) { return Covariance(checked_rows(rows)); }))
        .def_property_readonly("rows", &Covariance::rows)
        .def_property_readonly("count", &Covariance::count)
        .def("mean", &entries<Covariance>)
        .def(
            "add",
            [](Covariance& covariance, const Array<Sample>& samples, size_t step) {
                const Stacked in(samples, covariance.rows(), step);
                const py::gil_scoped_release released;
                covariance.add(in.first, in.count, in.stride);
            },
            py::arg("samples"), py::arg("step") = 1)
        .def("assign",
             [](Covariance& covariance, const Array<Covariance::Value>& mean, double count) {
                 covariance.assign(sized(mean, covariance.rows() * covariance.rows()), count);
             })
        .def("fade", &Covariance::fade);
}

void bind_whitener(py::module_& module) {
    py::class_<Whitener>(module, "Whitener")
        .def(py::init([](size_t rows) { return Whitener(checked_rows(rows)); }))
        .def_property_readonly("rows", &Whitener::rows)
        .def(
            "set",
            [](Whitener& whitener, const Covariance& covariance,
               const std::optional<Array<double>>& loading) {
                if (covariance.rows() != whitener.rows()) throw py::value_error("rows differ");
                whitener.set(covariance, loading ? sized(*loading, whitener.rows()) : nullptr);
            },
            py::arg("covariance"), py::arg("loading") = py::none())
        .def(
            "apply",
            [](const Whitener& whitener, const Array<Sample>& samples, size_t step) {
                const Stacked in(samples, whitener.rows(), step);
                Array<Sample> out({in.count, whitener.rows()});
                Sample* const to = out.mutable_data();
                {
                    const py::gil_scoped_release released;
                    whitener.apply(in.first, in.count, in.stride, to);
                }
                return out;
            },
            py::arg("samples"), py::arg("step") = 1)
        .def("restore",
             [](const Whitener& whitener, const Array<Sample>& vectors) {
                 const size_t rows = whitener.rows(), count = vectors.size() / rows;
                 Array<Sample> out({count, rows});
                 whitener.restore(sized(vectors, count * rows), count, out.mutable_data());
                 return out;
             })
        .def("solve",
             [](const Whitener& whitener, const Array<Sample>& channel) {
                 Array<Sample> weights(std::vector<size_t>{whitener.rows()});
                 const double sinr =
                     whitener.solve(sized(channel, whitener.rows()), weights.mutable_data());
                 return py::make_tuple(weights, sinr);
             })
        .def("matrix", &entries<Whitener>)
        .def("log_det", &Whitener::log_det)
        .def("rank", &Whitener::rank)
        .def("interference_to_noise", &Whitener::interference_to_noise);
}

}  // namespace

PYBIND11_MODULE(_whitening, module) {
    bind_covariance(module);
    bind_whitener(module);
}
