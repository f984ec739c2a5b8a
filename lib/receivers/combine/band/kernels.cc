// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/kernels.h"

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/combine/band/kernels.cc"
#include <hwy/foreach_target.h>

#include "receivers/combine/band/directions-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {

void average_bins(Planes& sums, float weight, const Planes& other, float other_weight) {
    for (size_t row = 0; row < sums.rows(); ++row) {
        float* const x = sums[row];
        const float* const y = other[row];
        for (size_t bin = 0, bins = sums.bins(); bin < bins; bin += kLanes) {
            store(hn::MulAdd(splat(weight), load(x + bin), splat(other_weight) * load(y + bin)),
                  x + bin);
        }
    }
}

HWY_NOINLINE void store_log_det(BinMatrix& matrix, size_t antennas, float* out) {
    matrix.factorise();
    Real sum = zero();
    for (size_t b = 0; b < antennas; ++b) sum += logarithm(matrix[b][b].re);
    store(splat(-2.0f) * sum, out);
}

void log_determinants_of_bins(const Planes& covariances, size_t antennas, Planes& out) {
    static_assert(kDeterminantBins == 3);
    BinMatrix matrix(antennas);
    const auto around = [](const float* at)
                            HWY_ATTR { return load(at - 1) + load(at) + load(at + 1); };
    for (size_t bin = 0; bin < out.bins(); bin += kLanes) {
        matrix.set([&](size_t row) HWY_ATTR { return around(covariances[row] + bin); });
        store_log_det(matrix, antennas, out[0] + bin);
        matrix.set([&](size_t row) HWY_ATTR {
            const float* const at = covariances[row] + bin;
            return splat(0.5f) * (around(at - kFlank) + around(at + kFlank));
        });
        store_log_det(matrix, antennas, out[1] + bin);
    }
}

void sum_of_bins(const Planes& planes, const float* weights, size_t first, size_t count,
                 float* sums) {
    for (size_t row = 0; row < planes.rows(); ++row) {
        Real sum = zero();
        for (size_t bin = first; bin < first + count; bin += kLanes) {
            sum = hn::MulAdd(load(weights + bin), load(planes[row] + bin), sum);
        }
        sums[row] = hn::GetLane(hn::SumOfLanes(Floats(), sum));
    }
}

void interpolate_bins(const float* left, const float* right, size_t antennas, size_t first,
                      size_t count, Noise& noise) {
    BinMatrix matrix(antennas);
    for (size_t n = 0; n < count; n += kLanes) {
        const Real share = hn::Iota(Floats(), n + 0.5f) / splat(float(count));
        const auto part = [&](size_t row) HWY_ATTR {
            return hn::MulAdd(share, splat(right[row]), (splat(1.0f) - share) * splat(left[row]));
        };
        matrix.set(part);
        matrix.factorise();
        matrix.write(noise.factors, first + n);
        for (size_t row = 0; row < noise.levels.rows(); ++row) {
            store(part(antennas * antennas + row), noise.levels[row] + first + n);
        }
    }
}

/// A reference beyond the last bin stands for each bin's own.
void compare_bins(const Directions& directions, const Planes& channels, const Planes& weights,
                  size_t reference, size_t first, size_t count, Comparisons& out) {
    for (size_t bin = first; bin < first + count; bin += kLanes) {
        const auto of = [&](const Planes& planes, size_t b) HWY_ATTR {
            return reference < planes.bins() ? splat(planes.get(b, reference))
                                             : load(planes, b, bin);
        };
        Complex there = czero(), back = czero();
        for (size_t b = 0; b < channels.rows() / 2; ++b) {
            there = add_conj_product(there, of(weights, b), load(directions.channels, b, bin));
            back = add_conj_product(back, load(directions.beams, b, bin), of(channels, b));
        }
        // Their product is the squared cosine between the two, whatever either was whitened with.
        const Complex both = times(there, back), lost(splat(1.0f) - both.re, both.im);
        const Real cosine = hn::Sqrt(hn::Sqrt(inner(both, both)));
        store(scaled(conj(there), cosine * reciprocal(inner(there, there))), out.rows, 0, bin);
        store(hn::Sqrt(inner(lost, lost)), out.rows[2] + bin);
    }
}

void weights_of_bins(const Noise& noise, const float* slack, Planes& channels, Planes& weights) {
    const size_t antennas = channels.rows() / 2;
    BinMatrix factor(antennas);
    Complex x[kMostBandAntennas];
    for (size_t bin = 0; bin < channels.bins(); bin += kLanes) {
        factor.read(noise.factors, bin);
        for (size_t b = 0; b < antennas; ++b) x[b] = load(channels, b, bin);
        factor.solve(x);
        const Real passed = inverse_root(energy(x, antennas)), most = load(slack + bin);
        const Real level = load(noise.levels[Noise::amplitude] + bin);
        const Real allowed = hn::Min(hn::Max(passed, level / most), level * most);
        // Where all antennas are silent, the channel waits for them.
        const Real change =
            hn::IfThenElse(passed * allowed > zero(), passed * reciprocal(allowed), splat(1.0f));
        for (size_t b = 0; b < antennas; ++b) {
            store(scaled(load(channels, b, bin), change), channels, b, bin);
            x[b] = scaled(x[b], passed);
        }
        factor.solve_adjoint(x);
        for (size_t b = 0; b < antennas; ++b) store(scaled(x[b], allowed), weights, b, bin);
    }
}

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::combine {

HWY_EXPORT(average_bins);
HWY_EXPORT(log_determinants_of_bins);
HWY_EXPORT(sum_of_bins);
HWY_EXPORT(interpolate_bins);
HWY_EXPORT(directions_of_bins);
HWY_EXPORT(compare_bins);
HWY_EXPORT(weights_of_bins);

void average(Planes& sums, float weight, const Planes& other, float other_weight) {
    PROX_DISPATCH(average_bins)(sums, weight, other, other_weight);
    sums.wrap();
}

void log_determinants(const Planes& covariances, size_t antennas, Planes& out) {
    PROX_DISPATCH(log_determinants_of_bins)(covariances, antennas, out);
    out.wrap();
}

void sum_bins(const Planes& planes, const float* weights, size_t first, size_t count, float* sums) {
    PROX_DISPATCH(sum_of_bins)(planes, weights, first, count, sums);
}

void interpolate(const float* left, const float* right, size_t antennas, size_t first, size_t count,
                 Noise& noise) {
    PROX_DISPATCH(interpolate_bins)(left, right, antennas, first, count, noise);
}

void find_directions(Planes& covariances, const Noise& noise, const Evidence& evidence,
                     const Planes& last_channels, Planes& long_average, Directions& out) {
    const auto find = PROX_DISPATCH(directions_of_bins);
    find(covariances, noise, evidence, last_channels, long_average, out);
}

void compare(const Directions& directions, const Planes& channels, const Planes& weights,
             Comparisons& out) {
    PROX_DISPATCH(compare_bins)(directions, channels, weights, SIZE_MAX, 0, channels.bins(), out);
}

void compare(const Directions& directions, size_t reference, size_t bin, Comparisons& out) {
    const auto tile = PROX_DISPATCH(compare_bins);
    tile(directions, directions.channels, directions.beams, reference, bin - bin % kTile, kTile,
         out);
}

void find_weights(const Noise& noise, const float* slack, Planes& channels, Planes& weights) {
    PROX_DISPATCH(weights_of_bins)(noise, slack, channels, weights);
}

}  // namespace gr::prox::combine
#endif
