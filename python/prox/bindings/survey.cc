// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core.survey: lib/receivers/psk/survey.h on arrays.
#include "receivers/psk/survey.h"

#include <pybind11/complex.h>

#include "arrays.h"
#include "parts.h"

namespace survey_bindings {

using gr::prox::Sample;
using gr::prox::psk::Survey;

PROX_BINDINGS("survey", module) {
    module.attr("CELL_BINS") = Survey::kCellBins;
    module.attr("SEGMENTS") = Survey::kSegments;
    module.attr("STEPS") = Survey::kSteps;
    py::class_<Survey>(module, "Survey")
        .def(py::init<size_t, size_t, int64_t, size_t>())
        .def_property_readonly("ready", &Survey::ready)
        .def("restart", &Survey::restart)
        .def("add",
             [](Survey& survey, const Array<Sample>& runs, double least) {
                 const size_t steps = runs.shape(1) / survey.step_samples();
                 const Sample* const data =
                     sized(runs, survey.antennas() * steps * survey.step_samples());
                 std::vector<Survey::News> news;
                 without_gil([&] {
                     survey.add(data, steps);
                     news = survey.news(least);
                 });
                 py::list bins;
                 for (const auto& item : news) bins.append(item.bin);
                 return bins;
             })
        .def("read", [](const Survey& survey, int64_t bin, size_t count) {
            Array<Sample> out({count, Survey::kSteps * Survey::kSegments, survey.antennas()});
            Sample* const data = out.mutable_data();
            without_gil([&] { survey.read(bin, count, data); });
            return out;
        });
}

}  // namespace survey_bindings
