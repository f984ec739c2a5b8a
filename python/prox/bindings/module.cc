// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.prox._core, put together from its parts.
#include "parts.h"

PYBIND11_MODULE(_core, module) {
    for (const auto& [name, bind] : module_parts()) {
        py::module_ part = name.empty() ? module : module.def_submodule(name.c_str());
        bind(part);
    }
}
