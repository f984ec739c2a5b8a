// SPDX-License-Identifier: GPL-3.0-or-later
// The choice of instruction set, made once at run time.
#pragma once

#include <string>
#include <vector>

namespace gr::prox {

/// The targets that this build and this processor both support, fastest first.
std::vector<std::string> simd_targets();

/// The target in use: the fastest, or the one that GR_PROX_SIMD names.
/// Throws std::invalid_argument if that variable names a target that is not available.
/// Code that dispatches through Highway calls this first, so that the variable takes effect.
const std::string& simd_target();

}  // namespace gr::prox
