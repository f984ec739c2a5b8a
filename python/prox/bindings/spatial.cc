// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core.spatial: lib/spatial/ and its thresholds, on arrays of shape (T, B).
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "arrays.h"
#include "math/thresholds.h"
#include "parts.h"
#include "spatial/floor.h"
#include "spatial/noise.h"

namespace spatial_bindings {

namespace math = gr::prox::math;
using gr::prox::Sample;
using namespace gr::prox::spatial;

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
        .def("rank", &Whitener::rank);
}

/// (2, B): each antenna's power, and the share of it that the others do not explain.
Array<double> dependence(const Array<Sample>& samples, double loading) {
    const size_t rows = checked_rows(samples.ndim() == 2 ? samples.shape(1) : 0);
    Covariance covariance(rows);
    covariance.add(samples.data(), samples.shape(0), rows);
    math::Reals loadings(rows);
    for (size_t b = 0; b < rows; ++b) loadings[b] = loading * covariance.at(b, b).real();
    Whitener whitener(rows);
    whitener.set(covariance, loadings.data());
    Array<double> out({size_t(2), rows});
    for (size_t b = 0; b < rows; ++b) {
        const double power = out.mutable_at(0, b) = covariance.at(b, b).real();
        out.mutable_at(1, b) = whitener.dead(b) ? 1 : whitener.own_power(b) / power;
    }
    return out;
}

void bind_significance(py::module_& module) {
    module.def("normal_limit", &math::normal_limit);
    module.def("power_limit", &math::power_limit);
    module.def("power_tail", &math::power_tail);
    py::class_<SignalTest>(module, "SignalTest")
        .def(
            py::init([](size_t rows, double rate) { return SignalTest(checked_rows(rows), rate); }))
        .def("over_noise", &SignalTest::over_noise, py::arg("dimensions"), py::arg("count"),
             py::arg("noise_count") = INFINITY)
        .def("over_rest", &SignalTest::over_rest)
        .def("sources", &SignalTest::sources)
        .def("correlated",
             [](const SignalTest& test, const Array<math::Value>& covariance, double count) {
                 math::Matrix matrix(py::len(covariance));
                 const size_t size = matrix.size() * matrix.size();
                 std::copy_n(sized(covariance, size), size, matrix[0]);
                 return test.correlated(matrix, count);
             });
}

void bind_noise(py::module_& module) {
    using Source = NoiseEstimator::Source;
    py::class_<NoiseEstimator>(module, "NoiseEstimator")
        .def(py::init([](size_t rows, bool decisions, bool null, double rate) {
                 return NoiseEstimator(checked_rows(rows),
                                       {decisions ? Source::decisions : Source::quiet, null, rate});
             }),
             py::arg("rows"), py::arg("decisions") = false, py::arg("null") = true,
             py::arg("false_alarm_rate") = NoiseEstimator::Settings().false_alarm_rate)
        .def(
            "fit",
            [](NoiseEstimator& noise, const Covariance& measured,
               const std::optional<Array<double>>& loading) {
                if (measured.rows() != noise.floors().size()) throw py::value_error("rows differ");
                noise.fit(measured, loading ? sized(*loading, measured.rows()) : nullptr);
            },
            py::arg("measured"), py::arg("loading") = py::none())
        .def_property_readonly("covariance", &NoiseEstimator::covariance)
        .def_property_readonly("whitener", &NoiseEstimator::whitener)
        .def_property_readonly("nulling", &NoiseEstimator::nulling)
        .def_property_readonly("floors",
                               [](const NoiseEstimator& noise) { return adopt(noise.floors()); })
        .def_property_readonly("interference_to_noise", &NoiseEstimator::interference_to_noise);

    module.def("noise_floors", [](const Array<float>& powers, double terms) {
        if (powers.ndim() != 2) throw py::value_error("powers must have two axes");
        FloorEstimator floor_of(terms);
        std::vector<double> floors(powers.shape(0));
        const size_t count = powers.shape(1);
        for (size_t i = 0; i < floors.size(); ++i)
            floors[i] = floor_of(powers.data() + i * count, count);
        return adopt(std::move(floors));
    });
}

}  // namespace

PROX_BINDINGS("spatial", module) {
    bind_covariance(module);
    bind_whitener(module);
    bind_significance(module);
    bind_noise(module);
    module.def("dependence", &dependence);
}

}  // namespace spatial_bindings
