// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/simd.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

PYBIND11_MODULE(_core, module) {
    module.def("simd_targets", &gr::prox::simd_targets);
    module.def("simd_target", &gr::prox::simd_target);
}
