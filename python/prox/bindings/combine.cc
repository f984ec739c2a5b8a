// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <mutex>
#include <stdexcept>

#include "arrays.h"
#include "receivers/combine/combiner.h"

#include "parts.h"

namespace combine_bindings {

using gr::prox::Sample;
using namespace gr::prox::combine;

namespace {

/// Runs without the GIL, so it needs a lock of its own.
class SharedCombiner {
public:
    SharedCombiner(size_t antennas, size_t length, Band band) : inner_(antennas, length, band) {}

    Array<Sample> push(const Array<Sample>& rows) {
        if (rows.ndim() != 2 || size_t(rows.shape(1)) != inner_.antennas()) {
            throw std::invalid_argument("samples must be (T, antennas)");
        }
        return run([&](auto& out) { inner_.push(rows.data(), rows.shape(0), out); });
    }

    Array<Sample> flush() {
        return run([&](auto& out) { inner_.flush(out); });
    }

    template <auto method>
    auto read() {
        const std::lock_guard lock(mutex_);
        return (inner_.*method)();
    }

private:
    template <typename Work>
    Array<Sample> run(Work work) {
        std::vector<Sample> out;
        {
            const py::gil_scoped_release unlocked;
            const std::lock_guard lock(mutex_);
            work(out);
        }
        return adopt(std::move(out));
    }

    Combiner inner_;
    std::mutex mutex_;
};

Array<Value> loud_covariances(const Array<Sample>& rows, Band band) {
    const size_t length = rows.ndim() == 2 ? rows.shape(0) / kFrames : 0;
    if (length < 32 || (length & (length - 1)) || rows.shape(1) < 1) {
        throw std::invalid_argument("samples must be (T, antennas), with T a power of 2 from 1024");
    }
    const size_t antennas = rows.shape(1);
    FrameBlock block(antennas, length);
    block.append(rows.data(), rows.shape(0));
    Split split;
    Contrast(antennas, length, band).split(block, split);
    Array<Value> matrices({kFrames, antennas, antennas});
    for (size_t f = 0; f < kFrames; ++f) {
        std::copy_n(split.loud[f].matrix[0], antennas * antennas, matrices.mutable_data(f));
    }
    return matrices;
}

}  // namespace

PROX_BINDINGS("combine", module) {
    module.attr("FRAMES") = kFrames;
    py::class_<SharedCombiner>(module, "Combiner")
        .def(py::init<size_t, size_t, Band>())
        .def("push", &SharedCombiner::push)
        .def("flush", &SharedCombiner::flush)
        .def("weights", &SharedCombiner::read<&Combiner::weights>)
        .def("found", &SharedCombiner::read<&Combiner::found>);
    module.def("loud_covariances", &loud_covariances);
}

}  // namespace combine_bindings
