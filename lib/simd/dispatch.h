// SPDX-License-Identifier: GPL-3.0-or-later
// Calls a function that Highway has compiled once for each SIMD target.
//
// Highway reads a .cc file again for every target. A header named *-inl.h is read again with it,
// which is why its include guard toggles instead of being #pragma once.
#pragma once

#include <gnuradio/prox/simd.h>

/// simd_target() comes first, so that GR_PROX_SIMD takes effect.
#define PROX_DISPATCH(function) (::gr::prox::simd_target(), HWY_DYNAMIC_DISPATCH(function))

/// A tile's sums stay in registers only if the loops over them are unrolled.
#define PROX_UNROLL _Pragma("GCC unroll 8")
