// SPDX-License-Identifier: GPL-3.0-or-later
// Complex arithmetic with one frame in each SIMD lane.
#if defined(PROX_SIMD_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_SIMD_LANES_INL_H
#undef PROX_SIMD_LANES_INL_H
#else
#define PROX_SIMD_LANES_INL_H
#endif

#include <gnuradio/prox/types.h>
#include <hwy/highway.h>

#include <cstring>
#include <vector>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::ScalableTag<float>;
using Ints = hn::RebindToSigned<Floats>;
using Real = hn::Vec<Floats>;
using Int = hn::Vec<Ints>;
using Mask = hn::Mask<Floats>;

/// A group is this many frames.
constexpr size_t kLanes = hn::MaxLanes(Floats());
constexpr bool kHas32Registers = HWY_TARGET == HWY_AVX3 || HWY_ARCH_ARM_A64;
/// Keeps divisors away from 0. Just above the smallest normal float.
constexpr float kTiny = 1e-36f;

struct Complex {
    Real re, im;

    HWY_INLINE Complex() {}
    HWY_INLINE Complex(Real re, Real im) : re(re), im(im) {}
    // GCC would copy the whole in 16-byte pieces, and the next vector load would wait for them.
    HWY_INLINE Complex(const Complex& other) : re(other.re), im(other.im) {}
    HWY_INLINE Complex& operator=(const Complex& other) {
        re = other.re;
        im = other.im;
        return *this;
    }
};

HWY_INLINE Real splat(float value) {
    return hn::Set(Floats(), value);
}
HWY_INLINE Int splat_int(size_t value) {
    return hn::Set(Ints(), static_cast<int32_t>(value));
}
HWY_INLINE Complex splat(Sample value) {
    return {splat(value.real()), splat(value.imag())};
}
HWY_INLINE Real zero() {
    return hn::Zero(Floats());
}
HWY_INLINE Complex czero() {
    return {zero(), zero()};
}
HWY_INLINE bool any(Mask mask) {
    return !hn::AllFalse(Floats(), mask);
}
HWY_INLINE Mask no_lanes() {
    return zero() < zero();
}
HWY_INLINE Mask all_lanes() {
    return zero() == zero();
}
HWY_INLINE Real reciprocal(Real value) {
    return splat(1.0f) / hn::Max(value, splat(kTiny));
}
HWY_INLINE Real finite_or_zero(Real value) {
    return hn::IfThenElseZero(hn::IsFinite(value), value);
}
HWY_INLINE Real clip(Real value, float limit) {
    return hn::Max(hn::Min(value, splat(limit)), splat(-limit));
}

HWY_INLINE Complex conj(Complex a) {
    return {a.re, hn::Neg(a.im)};
}
HWY_INLINE Complex plus(Complex a, Complex b) {
    return {a.re + b.re, a.im + b.im};
}
HWY_INLINE Complex minus(Complex a, Complex b) {
    return {a.re - b.re, a.im - b.im};
}
HWY_INLINE Complex scaled(Complex a, Real factor) {
    return {a.re * factor, a.im * factor};
}
HWY_INLINE Complex select(Mask mask, Complex yes, Complex no) {
    return {hn::IfThenElse(mask, yes.re, no.re), hn::IfThenElse(mask, yes.im, no.im)};
}
/// sum + factor a
HWY_INLINE Complex add_scaled(Complex sum, Complex a, Real factor) {
    return {hn::MulAdd(a.re, factor, sum.re), hn::MulAdd(a.im, factor, sum.im)};
}
/// sum + a b
HWY_INLINE Complex add_product(Complex sum, Complex a, Complex b) {
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}
/// sum + conj(a) b
HWY_INLINE Complex add_conj_product(Complex sum, Complex a, Complex b) {
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}
/// sum + Re(conj(a) b)
HWY_INLINE Real add_inner(Real sum, Complex a, Complex b) {
    return hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum));
}
HWY_INLINE Complex times(Complex a, Complex b) {
    return add_product(czero(), a, b);
}
HWY_INLINE Real inner(Complex a, Complex b) {
    return hn::MulAdd(a.im, b.im, a.re * b.re);
}

HWY_INLINE Real energy(const Complex* values, size_t count) {
    Real re = zero(), im = zero();
    for (size_t i = 0; i < count; ++i) {
        re = hn::MulAdd(values[i].re, values[i].re, re);
        im = hn::MulAdd(values[i].im, values[i].im, im);
    }
    return re + im;
}

/// Assigns values, and notices whether any bit changed in any lane.
class Changes {
public:
    Changes() : bits_(zero()) {}

    HWY_INLINE void set(Complex& value, Complex next) {
        bits_ = hn::Or(hn::Or(bits_, hn::Xor(value.re, next.re)), hn::Xor(value.im, next.im));
        value = next;
    }
    bool none() const {
        return hn::AllTrue(Ints(), hn::BitCast(Ints(), bits_) == hn::Zero(Ints()));
    }

private:
    Real bits_;
};

/// For a positive value.
HWY_INLINE Real power_of_two_at_or_above(Real value) {
    const Int bits = hn::BitCast(Ints(), value) + splat_int(0x007FFFFF);
    return hn::BitCast(Floats(), hn::And(bits, splat_int(0x7F800000)));
}

/// One frame's value, for the steps that take frames one at a time.
HWY_INLINE float get(const Real& value, size_t lane) {
    float result;
    std::memcpy(&result, reinterpret_cast<const char*>(&value) + lane * sizeof result,
                sizeof result);
    return result;
}
HWY_INLINE void put(Real& value, size_t lane, float part) {
    std::memcpy(reinterpret_cast<char*>(&value) + lane * sizeof part, &part, sizeof part);
}
HWY_INLINE Sample get(const Complex& value, size_t lane) {
    return {get(value.re, lane), get(value.im, lane)};
}
HWY_INLINE void put(Complex& value, size_t lane, Sample part) {
    put(value.re, lane, part.real());
    put(value.im, lane, part.imag());
}

/// Owns zeroed arrays of vectors. Standard containers are compiled for the baseline instruction
/// set, where these types have the wrong alignment.
class Memory {
public:
    template <typename T>
    T* take(size_t count) {
        blocks_.emplace_back((count * sizeof(T) + sizeof(Line) - 1) / sizeof(Line));
        return reinterpret_cast<T*>(blocks_.back().data());
    }

private:
    struct alignas(64) Line {
        char bytes[64];
    };
    std::vector<std::vector<Line>> blocks_;
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
