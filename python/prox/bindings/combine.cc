// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <mutex>
#include <stdexcept>

#include "arrays.h"
#include "receivers/combine/band/band_combiner.h"
#include "receivers/combine/one/combiner.h"

#include "parts.h"

namespace combine_bindings {

using gr::prox::Sample;
namespace combine = gr::prox::combine;

namespace {

/// Runs without the GIL, so it needs a lock of its own.
template <typename Engine>
class Shared {
public:
    template <typename... Arguments>
    explicit Shared(Arguments... arguments) : engine_(arguments...) {}

    static py::class_<Shared> bind(py::module_& module, const char* name) {
        return py::class_<Shared>(module, name)
            .def("push", &Shared::push)
            .def("flush", &Shared::flush)
            .def("forget", &Shared::forget)
            .def("weights", &Shared::weights)
            .def("tally", &Shared::tally);
    }

private:
    Array<Sample> push(const Array<Sample>& rows) {
        if (rows.ndim() != 2 || size_t(rows.shape(1)) != engine_.antennas()) {
            throw std::invalid_argument("samples must be (T, antennas)");
        }
        std::vector<Sample> out;
        locked([&] { engine_.push(rows.data(), rows.shape(0), out); });
        return adopt(std::move(out));
    }

    Array<Sample> flush() {
        std::vector<Sample> out;
        locked([&] { engine_.flush(out); });
        return adopt(std::move(out));
    }

    void forget() {
        locked([&] { engine_.forget(); });
    }
    Array<std::complex<double>> weights() {
        return adopt(locked([&] { return engine_.weights(); }));
    }
    combine::Tally tally() {
        return locked([&] { return engine_.tally(); });
    }

    template <typename Work>
    auto locked(Work work) {
        const py::gil_scoped_release unlocked;
        const std::lock_guard lock(mutex_);
        return work();
    }

    Engine engine_;
    std::mutex mutex_;
};

}  // namespace

PROX_BINDINGS("combine", module) {
    using combine::Tally;
    using Whole = Shared<combine::BandCombiner>;
    module.attr("FRAMES") = combine::kFrames;
    module.attr("MOST_BAND_ANTENNAS") = combine::kMostBandAntennas;
    py::class_<Tally>(module, "Tally")
        .def_readonly("gains_db", &Tally::gains_db)
        .def_readonly("shares", &Tally::shares)
        .def_readonly("beams", &Tally::beams)
        .def_readonly("blocks", &Tally::blocks)
        .def_readonly("fallen_back", &Tally::fallen_back)
        .def_readonly("contested", &Tally::contested)
        .def_readonly("signals", &Tally::signals)
        .def_readonly("interference", &Tally::interference)
        .def_readonly("passed", &Tally::passed);
    Shared<combine::Combiner>::bind(module, "Combiner")
        .def(py::init<size_t, size_t, combine::Band>());
    Whole::bind(module, "BandCombiner")
        .def(
            py::init([](size_t antennas, size_t bins, size_t frames, size_t width, double seconds) {
                return new Whole(combine::Layout{antennas, bins, frames, width, seconds});
            }));
}

}  // namespace combine_bindings
