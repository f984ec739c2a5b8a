// SPDX-License-Identifier: GPL-3.0-or-later
// What the C++ test programs share.
#pragma once

#include <gnuradio/prox/simd.h>

#include <algorithm>
#include <cstdio>

namespace check {

inline int failures = 0;

inline void expect(bool holds, const char* promise) {
    if (holds) return;
    ++failures;
    std::printf("FAILED %s\n", promise);
}

/// Runs the tests and returns the exit status: 77 if argv names a SIMD target that is not here.
inline int run(int argc, char** argv, void (*tests)()) {
    const auto targets = gr::prox::simd_targets();
    if (argc > 1 && std::find(targets.begin(), targets.end(), argv[1]) == targets.end()) return 77;
    std::printf("SIMD target %s\n", gr::prox::simd_target().c_str());
    tests();
    return failures > 0;
}

}  // namespace check
