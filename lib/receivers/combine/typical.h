// SPDX-License-Identifier: GPL-3.0-or-later
// The level that the output takes from its antennas.
#pragma once

#include <algorithm>

#include "math/matrix.h"

namespace gr::prox::combine {

/// The median of the values that are not 0, and 0 if all are.
inline double typical(math::Reals values) {
    values.erase(std::remove(values.begin(), values.end(), 0.0), values.end());
    if (values.empty()) return 0;
    std::sort(values.begin(), values.end());
    return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

}  // namespace gr::prox::combine
