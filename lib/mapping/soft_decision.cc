// SPDX-License-Identifier: GPL-3.0-or-later
#include "mapping/soft_decision.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "math/complex.h"
#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mapping/soft_decision.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::mapping::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Symbols run across the lanes.
using Floats = hn::CappedTag<float, kSoftOverrun>;
using Lanes = hn::Vec<Floats>;

/// fits[m] = (|z|² - |z - points[m]|²) / noise: each point's log-likelihood.
template <int kPoints>
HWY_INLINE void fit_points(const Sample* z, const Sample* points, float precision, Lanes* fits) {
    const Floats d;
    Lanes real, imag;
    hn::LoadInterleaved2(d, reinterpret_cast<const float*>(z), real, imag);
    for (int m = 0; m < kPoints; ++m) {
        const Sample scaled = 2 * precision * points[m];
        fits[m] =
            hn::MulAdd(real, hn::Set(d, scaled.real()), hn::Set(d, -precision * power(points[m])));
        fits[m] = hn::MulAdd(imag, hn::Set(d, scaled.imag()), fits[m]);
    }
}

/// exp(x) for x ≤ 0, as (1 + x / 256)^256. That errs by 0.001 at most, and gives no denormals.
HWY_INLINE Lanes exponential(Lanes x) {
    const Floats d;
    auto y = hn::MulAdd(hn::Max(x, hn::Set(d, -30)), hn::Set(d, 1.0f / 256), hn::Set(d, 1));
    for (int i = 0; i < 8; ++i) y = hn::Mul(y, y);
    return y;
}

template <int kPoints>
HWY_INLINE void decide(const Sample* z, size_t count, const Sample* HWY_RESTRICT points,
                       float precision, Sample* mean, float* variance) {
    const Floats d;
    for (size_t n = 0; n < count; n += hn::Lanes(d)) {
        Lanes fits[kPoints];
        fit_points<kPoints>(z + n, points, precision, fits);
        auto best = fits[0], total = hn::Zero(d), real = total, imag = total, energy = total;
        for (int m = 1; m < kPoints; ++m) best = hn::Max(best, fits[m]);
        for (int m = 0; m < kPoints; ++m) {
            const auto weight = exponential(hn::Sub(fits[m], best));
            total = hn::Add(total, weight);
            real = hn::MulAdd(weight, hn::Set(d, points[m].real()), real);
            imag = hn::MulAdd(weight, hn::Set(d, points[m].imag()), imag);
            energy = hn::MulAdd(weight, hn::Set(d, power(points[m])), energy);
        }
        const auto share = hn::Div(hn::Set(d, 1), total);
        real = hn::Mul(real, share), imag = hn::Mul(imag, share);
        hn::StoreInterleaved2(real, imag, d, reinterpret_cast<float*>(mean + n));
        const auto spread = hn::MulSub(energy, share, hn::MulAdd(real, real, hn::Mul(imag, imag)));
        hn::StoreU(hn::Max(spread, hn::Zero(d)), d, variance + n);
    }
}

template <int kBits>
HWY_INLINE void demap(const Sample* z, size_t count, const Sample* HWY_RESTRICT points,
                      float precision, float* llrs) {
    const Floats d;
    for (size_t n = 0; n < count; n += hn::Lanes(d), llrs += kBits * hn::Lanes(d)) {
        Lanes fits[1 << kBits], bit[kBits];
        fit_points<1 << kBits>(z + n, points, precision, fits);
        for (int i = 0; i < kBits; ++i) {
            Lanes best[] = {fits[0], fits[(1 << kBits) - 1]};
            for (int m = 0; m < 1 << kBits; ++m) {
                Lanes& side = best[m >> (kBits - 1 - i) & 1];
                side = hn::Max(side, fits[m]);
            }
            bit[i] = hn::Sub(best[1], best[0]);
        }
        if constexpr (kBits == 1) hn::StoreU(bit[0], d, llrs);
        if constexpr (kBits == 2) hn::StoreInterleaved2(bit[0], bit[1], d, llrs);
        if constexpr (kBits == 3) hn::StoreInterleaved3(bit[0], bit[1], bit[2], d, llrs);
        if constexpr (kBits == 4) hn::StoreInterleaved4(bit[0], bit[1], bit[2], bit[3], d, llrs);
    }
}

void decide_points(const Sample* z, size_t count, int bits, const Sample* points, float precision,
                   Sample* mean, float* variance) {
    if (bits == 1) decide<2>(z, count, points, precision, mean, variance);
    if (bits == 2) decide<4>(z, count, points, precision, mean, variance);
    if (bits == 3) decide<8>(z, count, points, precision, mean, variance);
    if (bits == 4) decide<16>(z, count, points, precision, mean, variance);
}

void demap_points(const Sample* z, size_t count, int bits, const Sample* points, float precision,
                  float* llrs) {
    if (bits == 1) demap<1>(z, count, points, precision, llrs);
    if (bits == 2) demap<2>(z, count, points, precision, llrs);
    if (bits == 3) demap<3>(z, count, points, precision, llrs);
    if (bits == 4) demap<4>(z, count, points, precision, llrs);
}

}  // namespace gr::prox::mapping::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::mapping {
namespace {

HWY_EXPORT(decide_points);
HWY_EXPORT(demap_points);

constexpr int kLowestDb = -10, kDecibels = 36;
using Table = std::array<double, kDecibels>;

/// The phase's Fisher information is the mean square of its score, 2 Im(z conj(mean)) / noise. The
/// mean is taken over a grid of noise values around each point, at each whole decibel.
Table tabulate_information(int bits) {
    constexpr int kSide = 7, kGrid = (2 * kSide + 1) * (2 * kSide + 1);
    Table table{};
    for (int db = 0; db < kDecibels; ++db) {
        const float noise = std::pow(10.0, -(kLowestDb + db) / 10.0);
        double weights = 0;
        for (const Sample point : points(bits)) {
            Sample z[kGrid + kSoftOverrun], mean[kGrid + kSoftOverrun];
            float variance[kGrid + kSoftOverrun];
            for (int i = 0; i < kGrid; ++i) {
                const Sample place(i / (2 * kSide + 1) - kSide, i % (2 * kSide + 1) - kSide);
                z[i] = point + place * (0.45f * std::sqrt(noise));
            }
            soft_decisions(z, kGrid, bits, noise, mean, variance);
            for (int i = 0; i < kGrid; ++i) {
                const float weight = std::exp(-power(z[i] - point) / noise);
                const float score = times_conj(z[i], mean[i]).imag();
                table[db] += weight * 2 * score * score / noise;
                weights += weight;
            }
        }
        table[db] /= weights;
    }
    return table;
}

template <int kBits>
const Table& information_table() {
    static const Table table = tabulate_information(kBits);
    return table;
}

}  // namespace

void soft_decisions(const Sample* z, size_t count, int bits, float noise, Sample* mean,
                    float* variance) {
    PROX_DISPATCH(decide_points)(z, count, bits, points(bits).data(), 1 / noise, mean, variance);
}

void bit_llrs(const Sample* z, size_t count, int bits, float noise, float* llrs) {
    PROX_DISPATCH(demap_points)(z, count, bits, points(bits).data(), 1 / noise, llrs);
}

double phase_information(int bits, double noise) {
    const Table& table = bits == 1   ? information_table<1>()
                         : bits == 2 ? information_table<2>()
                         : bits == 3 ? information_table<3>()
                                     : information_table<4>();
    const double place =
        std::fmin(std::fmax(-10 * std::log10(noise) - kLowestDb, 0), kDecibels - 1.001);
    const int below = place;
    return table[below] + (place - below) * (table[below + 1] - table[below]);
}

}  // namespace gr::prox::mapping
#endif
