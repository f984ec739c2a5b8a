// SPDX-License-Identifier: GPL-3.0-or-later
// Passing NumPy arrays to the core and back.
#pragma once

#include <pybind11/numpy.h>

#include <utility>
#include <vector>

/// A contiguous array. An argument of any other layout or type is converted.
template <typename T>
using Array = pybind11::array_t<T, pybind11::array::c_style | pybind11::array::forcecast>;

/// The same, but an argument is refused if converting its type could lose something.
template <typename T>
using ExactArray = pybind11::array_t<T, pybind11::array::c_style>;

/// The data of an array that must have exactly `size` entries.
template <typename T, int Flags>
const T* sized(const pybind11::array_t<T, Flags>& array, size_t size) {
    if (size_t(array.size()) != size) throw pybind11::value_error("an array has the wrong size");
    return array.data();
}

/// The data of an array that must have at least `size` entries.
template <typename T, int Flags>
const T* holding(const pybind11::array_t<T, Flags>& array, size_t size) {
    if (size_t(array.size()) < size) throw pybind11::value_error("an array is too short");
    return array.data();
}

/// Hands a vector to NumPy without a copy.
template <typename T>
Array<T> adopt(std::vector<T> values) {
    auto* kept = new std::vector<T>(std::move(values));
    const pybind11::capsule owner(kept, [](void* p) { delete static_cast<std::vector<T>*>(p); });
    return Array<T>(kept->size(), kept->data(), owner);
}

/// Calls a function with the GIL released. Its arguments are worked out before that.
template <typename Function, typename... Arguments>
void without_gil(Function function, const Arguments&... arguments) {
    const pybind11::gil_scoped_release released;
    function(arguments...);
}
