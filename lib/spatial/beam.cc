// SPDX-License-Identifier: GPL-3.0-or-later
#include "spatial/beam.h"

#include <cmath>
#include <vector>

#include "front/oscillator.h"
#include "math/complex.h"
#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "spatial/beam.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/interleaved-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::spatial::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using namespace interleaved::HWY_NAMESPACE;

/// out[n] = in[n] factor.
HWY_INLINE void scale(const Sample* in, Sample factor, size_t count, Sample* out) {
    size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<float> d;
    const auto wide = broadcast(d, factor);
    for (const size_t width = hn::Lanes(d) / 2; n + width <= count; n += width) {
        store(d, multiply(d, load(d, in + n), wide), out + n);
    }
    // The rest takes the same instructions, so that no value depends on where a call ends.
    const hn::CappedTag<float, 2> one;
    for (; n < count; ++n) {
        store(one, multiply(one, load(one, in + n), broadcast(one, factor)), out + n);
    }
#endif
    for (; n < count; ++n) out[n] = times(in[n], factor);
}

void steer_vectors(const Beams& beams, Sample* out) {
    const Sample *item = beams.items, *weights = beams.weights;
    for (size_t run = 0; run < beams.runs; ++run) {
        for (int64_t n = 0; n < beams.lengths[run]; ++n) {
            for (size_t k = 0; k < beams.subcarriers; ++k, out += beams.antennas) {
                scale(weights + k * beams.antennas, *item++, beams.antennas, out);
            }
        }
        weights += beams.subcarriers * beams.antennas;
    }
}

void steer_stream(const Beams& beams, size_t antenna, Sample* out) {
    const Sample* item = beams.items;
    for (size_t run = 0; run < beams.runs; ++run) {
        const size_t length = beams.lengths[run];
        scale(item, beams.weights[run * beams.antennas + antenna], length, out);
        item += length, out += length;
    }
}

}  // namespace gr::prox::spatial::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::spatial {

HWY_EXPORT(steer_vectors);
HWY_EXPORT(steer_stream);

void matched_weights(const Sample* channel, const std::complex<double>* calibration, size_t count,
                     size_t antennas, Sample* weights) {
    // Doubles hold the square of any float.
    std::vector<double> real(antennas), imag(antennas);
    for (size_t n = 0; n < count; ++n, channel += antennas, weights += antennas) {
        double power = 0;
        for (size_t b = 0; b < antennas; ++b) {
            const double re = channel[b].real(), im = channel[b].imag();
            const bool usable = std::isfinite(re + im);
            real[b] = usable ? re * calibration[b].real() - im * calibration[b].imag() : 0;
            imag[b] = usable ? re * calibration[b].imag() + im * calibration[b].real() : 0;
            power += real[b] * real[b] + imag[b] * imag[b];
        }
        const double gain = power > 0 ? 1 / std::sqrt(power) : 0;
        for (size_t b = 0; b < antennas; ++b) {
            weights[b] = {float(gain * real[b]), float(-gain * imag[b])};
        }
    }
}

void steer_all(const Beams& beams, Sample* out) {
    PROX_DISPATCH(steer_vectors)(beams, out);
}

void steer_one(const Beams& beams, size_t antenna, Sample* out) {
    if (beams.subcarriers == 1) return PROX_DISPATCH(steer_stream)(beams, antenna, out);
    simd_target();
    std::vector<Sample> own(beams.subcarriers);
    const Sample *item = beams.items, *weight = beams.weights + antenna;
    for (size_t run = 0; run < beams.runs; ++run) {
        for (size_t k = 0; k < own.size(); ++k, weight += beams.antennas) own[k] = *weight;
        for (int64_t n = 0; n < beams.lengths[run]; ++n, item += own.size(), out += own.size()) {
            front::mix(item, 0, own.data(), own.size(), out);
        }
    }
}

}  // namespace gr::prox::spatial
#endif
