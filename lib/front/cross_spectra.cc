// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/cross_spectra.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "front/oscillator.h"
#include "math/fft.h"

namespace gr::prox::front {

void take_out_carrier(const double* cycles, size_t knots, size_t spacing, Sample* samples) {
    thread_local std::vector<Sample> carrier;
    carrier.resize(spacing);
    for (size_t k = 0; k + 1 < knots; ++k, samples += spacing) {
        if (cycles[k] == 0 && cycles[k + 1] == 0) continue;
        const double step = 2 * kPi * (cycles[k + 1] - cycles[k]) / spacing;
        oscillate(2 * kPi * cycles[k], step, spacing, carrier.data());
        unmix(samples, carrier.data(), spacing, samples);
    }
}

void cross_spectra(const Sample* runs, const float* gains, size_t leader, const Tiling& tiling,
                   Sample* cross, float* powers) {
    const auto [antennas, chunks, chunk, frames, bins] = tiling;
    // Products of four such values still fit a float.
    constexpr float kLimit = 1e4f;
    const size_t used = frames * bins;
    // Alternating signs put the lowest frequency into the first bin.
    std::vector<float> window(2 * used);
    for (size_t n = 0; n < used; ++n) {
        const double sine = std::sin(kPi * (n % bins + 0.5) / bins);
        window[2 * n] = window[2 * n + 1] = sine * sine * (n % 2 ? -1 : 1) / std::sqrt(used);
    }
    math::Fft fft(bins, frames);
    std::vector<Sample> reference(used), products(used);
    for (size_t k = 0; k < chunks; ++k) {
        for (size_t turn = 0; turn < antennas; ++turn) {
            const size_t b = (leader + turn) % antennas, place = b * chunks + k;
            const float* const in = reinterpret_cast<const float*>(runs + place * chunk);
            float* const tapered = reinterpret_cast<float*>(fft.input());
            const float gain = gains[b];
            for (size_t i = 0; i < 2 * used; ++i) {
                const float x = in[i] * gain, low = x < kLimit ? x : kLimit;
                tapered[i] = (low > -kLimit ? low : -kLimit) * window[i];
            }
            const Sample* const spectra = fft.forward();
            if (turn == 0) std::copy_n(spectra, used, reference.data());
            unmix(spectra, reference.data(), used, products.data());
            float* const sums = reinterpret_cast<float*>(cross + place * bins);
            float* const own = powers + place * bins;
            std::fill_n(sums, 2 * bins, 0.0f);
            std::fill_n(own, bins, 0.0f);
            for (size_t f = 0; f < used; f += bins) {
                const float* const terms = reinterpret_cast<const float*>(&products[f]);
                for (size_t i = 0; i < 2 * bins; ++i) sums[i] += terms[i];
                const float* const x = reinterpret_cast<const float*>(spectra + f);
                for (size_t i = 0; i < bins; ++i) {
                    own[i] += x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
                }
            }
        }
    }
}

}  // namespace gr::prox::front
