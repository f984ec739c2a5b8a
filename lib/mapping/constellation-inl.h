// SPDX-License-Identifier: GPL-3.0-or-later
// All that the detector knows of the constellations' shapes, in SIMD lanes.
#if defined(PROX_MAPPING_CONSTELLATION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_MAPPING_CONSTELLATION_INL_H
#undef PROX_MAPPING_CONSTELLATION_INL_H
#else
#define PROX_MAPPING_CONSTELLATION_INL_H
#endif

#include <cmath>

#include "mapping/constellation.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// Small enough to pass by value, which keeps its branches out of inner loops.
class Slicer {
public:
    explicit Slicer(const Constellation& constellation)
        : points_(&constellation), order_(constellation.order) {}

    /// The nearest point of the convex hull of a PSK constellation.
    HWY_INLINE Complex project(Complex q) const {
        if (order_ == 8) return project_octagon(q);
        return {clip(q.re, 1), order_ == 4 ? clip(q.im, 1) : zero()};
    }

    /// The nearest point. Zero counts as positive, as a sign bit has it.
    HWY_INLINE Complex decide(Complex q) const {
        if (order_ == 16) return decide_qam(q);
        Complex parts{splat(1.0f), splat(order_ == 4 ? 1.0f : 0.0f)};
        if (order_ == 8) {
            parts = select(hn::Abs(q.re) >= hn::Abs(q.im), {splat(kCos8th), splat(kSin8th)},
                           {splat(kSin8th), splat(kCos8th)});
        }
        return {hn::IfThenElse(q.re < zero(), hn::Neg(parts.re), parts.re),
                hn::IfThenElse(q.im < zero(), hn::Neg(parts.im), parts.im)};
    }

    static HWY_INLINE Complex decide_qam(Complex q) {
        const auto level = [](Real part) HWY_ATTR {
            return hn::CopySignToAbs(
                hn::IfThenElse(hn::Abs(part) > splat(2.0f), splat(3.0f), splat(1.0f)), part);
        };
        return {level(q.re), level(q.im)};
    }

    /// The point nearest to q / gain, for a positive gain, which PSK has no need of.
    HWY_INLINE Complex decide(Complex q, Real gain) const {
        return decide(order_ == 16 ? scaled(q, reciprocal(gain)) : q);
    }

    /// Decides all but the pilot.
    HWY_INLINE void decide_data(Complex* s, size_t slots) const {
        for (size_t n = 1; n < slots; ++n) s[n] = decide(s[n]);
    }

    /// ‖s‖² for decided points, where a point has a mean energy of 1.
    HWY_INLINE Real energy_of(const Complex* s, size_t slots) const {
        return order_ == 16 ? energy(s, slots) * splat(0.1f) : splat(static_cast<float>(slots));
    }

    /// Where a decided point is in Constellation::s.
    HWY_INLINE Int position(Complex s) const {
        if (order_ == 16) {
            return hn::NearestInt(
                hn::MulAdd(s.re, splat(2.0f), hn::NegMulAdd(s.im, splat(0.5f), splat(7.5f))));
        }
        if (order_ <= 4) {
            // BPSK is -1, 1 and QPSK is -1+j, 1+j, 1-j, -1-j, so the signs are a Gray code.
            const Int left = hn::ShiftRight<31>(hn::BitCast(Ints(), s.re));
            const Int low = hn::AndNot(left, splat_int(1));
            if (order_ == 2) return low;
            return hn::Xor(low,
                           hn::And(hn::ShiftRight<31>(hn::BitCast(Ints(), s.im)), splat_int(3)));
        }
        // Neighbours in 8PSK have an inner product of 0.71 |s|².
        const Real same = splat(0.9f * points_->scale * points_->scale);
        Int found = hn::Zero(Ints());
        for (size_t p = 1; p < order_; ++p) {
            const auto here = hn::RebindMask(Ints(), inner(s, splat(points_->s[p])) > same);
            found = hn::IfThenElse(here, splat_int(p), found);
        }
        return found;
    }

private:
    static constexpr float kCos8th = 0.92387953f;  // cos(π/8)
    static constexpr float kSin8th = 0.38268343f;
    const Constellation* points_;
    size_t order_;

    /// The octagon with corners at odd multiples of π/8. By symmetry it is enough to solve the
    /// first octant, where the sides face the real axis and the diagonal.
    static HWY_INLINE Complex project_octagon(Complex q) {
        const Real re = hn::Abs(q.re), im = hn::Abs(q.im);
        const Real large = hn::Max(re, im), small = hn::Min(re, im);
        const Real root_half = splat(static_cast<float>(M_SQRT1_2));
        const Real along = hn::Min((large + small) * root_half, splat(kCos8th));
        const Real across = hn::Min((large - small) * root_half, splat(kSin8th));
        const Complex folded =
            select(small <= splat(kSin8th), {hn::Min(large, splat(kCos8th)), small},
                   {(along + across) * root_half, (along - across) * root_half});
        const Complex parts = select(re >= im, folded, {folded.im, folded.re});
        return {hn::CopySign(parts.re, q.re), hn::CopySign(parts.im, q.im)};
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
