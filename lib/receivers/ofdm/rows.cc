// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/rows.h"

#include "math/complex.h"
#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/ofdm/rows.cc"
#include <hwy/foreach_target.h>

#include "receivers/ofdm/rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

void scale_row(const Sample* in, const float* weights, size_t count, Sample* out) {
    size_t k = 0;
    for (; k + kLanes <= count; k += kLanes) {
        store_row(scaled(load_row(in + k), load_row(weights + k)), out + k);
    }
    for (; k < count; ++k) out[k] = in[k] * weights[k];
}

void subtract_scaled_row(const Sample* from, const Sample* in, const float* weights, size_t count,
                         Sample* out) {
    size_t k = 0;
    for (; k + kLanes <= count; k += kLanes) {
        const Real weight = hn::Neg(load_row(weights + k));
        store_row(add_scaled(load_row(from + k), load_row(in + k), weight), out + k);
    }
    for (; k < count; ++k) out[k] = from[k] - in[k] * weights[k];
}

void multiply_samples(const Sample* in, const Sample* factors, bool conjugate, bool add,
                      size_t count, Sample* out) {
    size_t k = 0;
    const Real sign = splat(conjugate ? -1.0f : 1.0f);
    for (; k + kLanes <= count; k += kLanes) {
        Complex factor = load_row(factors + k);
        factor.im = factor.im * sign;
        store_row(add_product(add ? load_row(out + k) : czero(), load_row(in + k), factor),
                  out + k);
    }
    for (; k < count; ++k) {
        out[k] =
            (add ? out[k] : 0) + prox::times(in[k], conjugate ? std::conj(factors[k]) : factors[k]);
    }
}

ofdm::rows::Sums multiply_rows(const float* a, const float* b, size_t count, float* out) {
    size_t k = 0;
    Real plain = zero(), squares = zero();
    for (; k + kLanes <= count; k += kLanes) {
        const Real product = load_row(a + k) * load_row(b + k);
        store_row(product, out + k);
        plain = plain + product;
        squares = hn::MulAdd(product, product, squares);
    }
    ofdm::rows::Sums sums{sum_of_lanes(plain), sum_of_lanes(squares)};
    for (; k < count; ++k) {
        sums.plain += out[k] = a[k] * b[k];
        sums.squares += out[k] * out[k];
    }
    return sums;
}

void integrate_row(const Sample* in, float factor, Sample keep, size_t count, Sample* state,
                   float* gained) {
    size_t k = 0;
    for (; k + kLanes <= count; k += kLanes) {
        const Complex before = times(splat(keep), load_row(state + k));
        const Complex after = add_scaled(before, load_row(in + k), splat(factor));
        store_row(after, state + k);
        store_row(load_row(gained + k) + inner(after, after) - inner(before, before), gained + k);
    }
    for (; k < count; ++k) {
        const Sample before = prox::times(keep, state[k]);
        state[k] = before + factor * in[k];
        gained[k] += power(state[k]) - power(before);
    }
}

double distance_of_rows(const Sample* a, const Sample* b, const float* weights, size_t count) {
    size_t k = 0;
    Real sums = zero();
    for (; k + kLanes <= count; k += kLanes) {
        const Complex difference = b ? minus(load_row(a + k), load_row(b + k)) : load_row(a + k);
        sums = hn::MulAdd(inner(difference, difference), load_row(weights + k), sums);
    }
    double sum = sum_of_lanes(sums);
    for (; k < count; ++k) sum += weights[k] * power(b ? a[k] - b[k] : a[k]);
    return sum;
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {

HWY_EXPORT(scale_row);
HWY_EXPORT(subtract_scaled_row);
HWY_EXPORT(multiply_samples);
HWY_EXPORT(multiply_rows);
HWY_EXPORT(integrate_row);
HWY_EXPORT(distance_of_rows);

void ofdm::rows::scale(const Sample* in, const float* weights, size_t count, Sample* out) {
    PROX_DISPATCH(scale_row)(in, weights, count, out);
}

void ofdm::rows::subtract_scaled(const Sample* from, const Sample* in, const float* weights,
                                 size_t count, Sample* out) {
    PROX_DISPATCH(subtract_scaled_row)(from, in, weights, count, out);
}

void ofdm::rows::add_product(const Sample* in, const Sample* factors, bool conjugate, size_t count,
                             Sample* out) {
    PROX_DISPATCH(multiply_samples)(in, factors, conjugate, true, count, out);
}

void ofdm::rows::product(const Sample* in, const Sample* factors, bool conjugate, size_t count,
                         Sample* out) {
    PROX_DISPATCH(multiply_samples)(in, factors, conjugate, false, count, out);
}

ofdm::rows::Sums ofdm::rows::multiply(const float* a, const float* b, size_t count, float* out) {
    return PROX_DISPATCH(multiply_rows)(a, b, count, out);
}

void ofdm::rows::integrate(const Sample* in, float factor, Sample keep, size_t count, Sample* state,
                           float* gained) {
    PROX_DISPATCH(integrate_row)(in, factor, keep, count, state, gained);
}

double ofdm::rows::distance(const Sample* a, const Sample* b, const float* weights, size_t count) {
    return PROX_DISPATCH(distance_of_rows)(a, b, weights, count);
}

}  // namespace gr::prox
#endif
