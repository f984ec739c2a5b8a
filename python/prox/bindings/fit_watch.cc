// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core.fit_watch: lib/front/fit_watch.h on a Detection's arrays.
#include "front/fit_watch.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "arrays.h"
#include "parts.h"

namespace fit_watch_bindings {

using gr::prox::Sample;
using gr::prox::front::FitWatch;

PROX_BINDINGS("fit_watch", module) {
    py::class_<FitWatch>(module, "FitWatch")
        .def(py::init<>())
        .def("feed", [](FitWatch& watch, const Array<float>& snr_db, const Array<Sample>& channel) {
            if (channel.ndim() != 2 || channel.shape(0) != snr_db.size()) {
                throw py::value_error("snr_db must be (frames,) and channel (frames, antennas)");
            }
            py::list changes;
            for (const auto& change :
                 watch.feed(snr_db.data(), channel.data(), snr_db.size(), channel.shape(1))) {
                changes.append(py::make_tuple(change.noticed, change.since));
            }
            return changes;
        });
}

}  // namespace fit_watch_bindings
