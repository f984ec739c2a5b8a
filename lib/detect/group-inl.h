// SPDX-License-Identifier: GPL-3.0-or-later
// A group of frames, one in each SIMD lane, on its way through the detector's stages.
#if defined(PROX_DETECT_GROUP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_GROUP_INL_H
#undef PROX_DETECT_GROUP_INL_H
#else
#define PROX_DETECT_GROUP_INL_H
#endif

#include <gnuradio/prox/types.h>

#include "mapping/constellation-inl.h"
#include "mapping/constellation.h"
#include "detect/gram-inl.h"
#include "detect/samples-inl.h"
#include "simd/lanes-inl.h"
#include "simd/prefetch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

struct Group {
    const Config config;
    /// Y is rows x slots. The front end decides the rows, so they need not be config.antennas.
    const size_t rows, slots;
    const Constellation constellation;
    const Slicer slicer;
    Memory memory;
    Prefetcher prefetcher;
    Samples samples;
    Gram gram;
    size_t count = 0;    ///< the lanes that hold frames; the others repeat the last
    Complex* const s;    ///< the decisions, as points of the constellation
    Complex* const q;    ///< working space for a value per slot
    Complex* const sum;  ///< working space for a value per row, usually Y s

    Group(const Config& config, size_t rows, bool form_gram)
        : config(config),
          rows(rows),
          slots(config.slots()),
          constellation(config),
          slicer(constellation),
          samples(memory, rows, slots, prefetcher),
          gram(memory, samples, form_gram, prefetcher),
          s(memory.take<Complex>(slots)),
          q(memory.take<Complex>(slots)),
          sum(memory.take<Complex>(rows)) {}
    Group(const Group&) = delete;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
