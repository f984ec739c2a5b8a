// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/numpy.h>

#include <utility>
#include <vector>

template <typename T>
using Array = pybind11::array_t<T, pybind11::array::c_style | pybind11::array::forcecast>;

/// Hands a vector to NumPy without a copy.
template <typename T>
Array<T> adopt(std::vector<T> values) {
    auto* kept = new std::vector<T>(std::move(values));
    const pybind11::capsule owner(kept, [](void* p) { delete static_cast<std::vector<T>*>(p); });
    return Array<T>(kept->size(), kept->data(), owner);
}
