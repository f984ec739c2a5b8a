// SPDX-License-Identifier: GPL-3.0-or-later
// Decided points as symbol indices, or as phase steps with differential signalling: K bytes per
// frame.
#if defined(PROX_DETECT_OUTPUTS_SYMBOLS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_OUTPUTS_SYMBOLS_INL_H
#undef PROX_DETECT_OUTPUTS_SYMBOLS_INL_H
#else
#define PROX_DETECT_OUTPUTS_SYMBOLS_INL_H
#endif

#include <algorithm>

#include "detect/group-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// Writes group.s for each of count frames from first on, and zeros for a frame that is not valid.
inline HWY_NOINLINE void store_symbols(const Group& group, Mask valid, uint8_t* symbols,
                                       size_t first, size_t count) {
    const Constellation& constellation = group.constellation;
    const Slicer slicer = group.slicer;
    const size_t data_slots = group.config.data_slots;
    const bool differential = group.config.differential;
    // The byte for each position, four bits apiece, in two words.
    uint64_t table = 0;
    for (size_t p = 0; p < constellation.order; ++p) {
        table |= uint64_t(differential ? p : constellation.index[p]) << (4 * p);
    }
    const Int low = splat_int(table & 0xFFFFFFFF), high = splat_int(table >> 32);
    const Int last_position = splat_int(constellation.order - 1), seven = splat_int(7);
    const Int kept = hn::IfThenElseZero(hn::RebindMask(Ints(), valid), splat_int(15));

    uint8_t* const out = symbols + first * data_slots;
    Int reference = constellation.psk() ? slicer.position(group.s[0]) : hn::Zero(Ints());
    for (size_t k = 0; k < data_slots; k += 4) {
        const size_t bytes = std::min<size_t>(4, data_slots - k);
        Int packed = hn::Zero(Ints());
        for (size_t i = 0; i < bytes; ++i) {
            const Int here = slicer.position(group.s[k + i + 1]);
            const Int steps = hn::And(here - reference, last_position);
            const Int word = hn::IfThenElse(steps > seven, high, low);
            const Int symbol = hn::And(word >> hn::ShiftLeft<2>(hn::And(steps, seven)), kept);
            packed = hn::Or(packed, hn::ShiftLeftSame(symbol, static_cast<int>(8 * i)));
            if (differential) reference = here;
        }
        HWY_ALIGN int32_t words[kLanes];
        hn::Store(packed, Ints(), words);
        for (size_t lane = 0; lane < count; ++lane) {
            uint8_t* const to = out + lane * data_slots + k;
            const auto word = static_cast<uint32_t>(words[lane]);
            if (bytes == 4) {
                for (size_t i = 0; i < 4; ++i) to[i] = static_cast<uint8_t>(word >> (8 * i));
            } else {
                for (size_t i = 0; i < bytes; ++i) to[i] = static_cast<uint8_t>(word >> (8 * i));
            }
        }
    }
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
