// SPDX-License-Identifier: GPL-3.0-or-later
// The parts of the extension module. Each file here binds one, inside a namespace of its own since
// all are compiled together, and has a stub of the same name in python/prox/_core/.
#pragma once

#include <pybind11/pybind11.h>

#include <map>
#include <string>

namespace py = pybind11;

/// By name. The part without one goes into the module itself, and sorts first.
inline std::map<std::string, void (*)(py::module_&)>& module_parts() {
    static std::map<std::string, void (*)(py::module_&)> parts;
    return parts;
}

/// Starts the function that fills the submodule gnuradio.prox._core.<name>.
#define PROX_BINDINGS(name, module)                                                      \
    void bind_part(py::module_&);                                                        \
    [[maybe_unused]] const bool listed = module_parts().emplace(name, bind_part).second; \
    void bind_part(py::module_& module)
