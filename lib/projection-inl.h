// SPDX-License-Identifier: GPL-3.0-or-later
// The projection onto the constellation's convex hull, and the nearest point.

namespace gr::prox::HWY_NAMESPACE {

constexpr float kCos8th = 0.92387953f;  // cos(π/8)
constexpr float kSin8th = 0.38268343f;

/// The octagon with corners at odd multiples of π/8. By symmetry it is enough to solve the first
/// octant, where the sides face the real axis and the diagonal.
HWY_INLINE Complex project_octagon(Complex q) {
    const Real re = hn::Abs(q.re), im = hn::Abs(q.im);
    const Real large = hn::Max(re, im), small = hn::Min(re, im);
    const Real root_half = splat(static_cast<float>(M_SQRT1_2));
    const Real along = hn::Min((large + small) * root_half, splat(kCos8th));
    const Real across = hn::Min((large - small) * root_half, splat(kSin8th));
    const Complex folded = select(small <= splat(kSin8th), {hn::Min(large, splat(kCos8th)), small},
                                  {(along + across) * root_half, (along - across) * root_half});
    const Complex parts = select(re >= im, folded, {folded.im, folded.re});
    return {hn::CopySign(parts.re, q.re), hn::CopySign(parts.im, q.im)};
}

HWY_INLINE Complex project(Complex q, size_t order) {
    if (order == 8) return project_octagon(q);
    return {clip(q.re, 1), order == 4 ? clip(q.im, 1) : zero()};
}

/// The nearest point of Points::s. Zero counts as positive, as a sign bit has it.
HWY_INLINE Complex decide(Complex q, size_t order) {
    Complex parts{splat(1.0f), splat(order == 4 ? 1.0f : 0.0f)};
    if (order == 8) {
        parts = select(hn::Abs(q.re) >= hn::Abs(q.im), {splat(kCos8th), splat(kSin8th)},
                       {splat(kSin8th), splat(kCos8th)});
    }
    return {hn::IfThenElse(q.re < zero(), hn::Neg(parts.re), parts.re),
            hn::IfThenElse(q.im < zero(), hn::Neg(parts.im), parts.im)};
}

HWY_INLINE void decide_all(Complex* s, size_t slots, size_t order) {
    for (size_t n = 1; n < slots; ++n) s[n] = decide(s[n], order);
}

/// Where a decided point is in Points::s.
HWY_INLINE Int position(Complex s, const Points& points) {
    // Neighbours in 8PSK have an inner product of 0.71 |s|².
    const Real same = splat(0.9f * points.modulus * points.modulus);
    Int found = hn::Zero(Ints());
    for (size_t p = 1; p < points.order; ++p) {
        const auto here = hn::RebindMask(Ints(), inner(s, splat(points.s[p])) > same);
        found = hn::IfThenElse(here, splat_int(p), found);
    }
    return found;
}

/// Writes K bytes for each of count frames from first on; 0 for a frame that is not valid.
HWY_NOINLINE void store_symbols(const Complex* s, const Config& config, const Points& points,
                                Mask valid, uint8_t* symbols, size_t first, size_t count) {
    const size_t data_slots = config.data_slots;
    // The byte for each position, three bits apiece.
    size_t table = 0;
    for (size_t p = 0; p < points.order; ++p) {
        table |= (config.differential ? p : points.index[p]) << (3 * p);
    }
    const Int tables = hn::IfThenElseZero(hn::RebindMask(Ints(), valid), splat_int(table));
    uint8_t* const out = symbols + first * data_slots;
    Int reference = position(s[0], points);
    for (size_t k = 0; k < data_slots; k += 4) {
        const size_t bytes = std::min<size_t>(4, data_slots - k);
        Int packed = hn::Zero(Ints());
        for (size_t i = 0; i < bytes; ++i) {
            const Int here = position(s[k + i + 1], points);
            const Int steps = hn::And(here - reference, splat_int(points.order - 1));
            const Int symbol = hn::And(tables >> (steps + steps + steps), splat_int(7));
            packed = hn::Or(packed, hn::ShiftLeftSame(symbol, static_cast<int>(8 * i)));
            if (config.differential) reference = here;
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
