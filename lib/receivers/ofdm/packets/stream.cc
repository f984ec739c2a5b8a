// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/packets/stream.h"

#include <cfloat>
#include <cmath>

#include "front/oscillator.h"
#include "simd/matrix.h"

namespace gr::prox::ofdm {
namespace {

/// A radio's DC would leak into several carriers. A mean is taken for it if it has this many times
/// the power that the signal gives it by chance, as happens once in 3,000 times.
constexpr double kDcSignificance = 8;
/// An OFDM symbol that is 100 dB above the first is left out, which keeps all sums in range.
constexpr float kWildPower = 1e10f;

}  // namespace

Stream::Stream(size_t antennas, int64_t first, size_t lead)
    : first_(first - int64_t(lead)), antennas_(antennas, std::vector<Sample>(lead)) {}

size_t Stream::append(const Sample* samples, size_t count) {
    size_t bad = 0;
    const size_t held = antennas_[0].size(), stride = antennas();
    for (size_t a = 0; a < stride; ++a) {
        antennas_[a].resize(held + count);
        Sample* const out = antennas_[a].data() + held;
        for (size_t n = 0; samples && n < count; ++n) {
            const Sample y = samples[n * stride + a];
            std::isfinite(y.real()) && std::isfinite(y.imag()) ? void(out[n] = y) : void(++bad);
        }
    }
    return bad;
}

void Stream::forget_before(int64_t index) {
    // Only once half has expired, so that waiting for a long packet does not move it again and
    // again.
    const int64_t expired = std::min(index, end()) - first_;
    if (2 * expired < int64_t(antennas_[0].size())) return;
    for (auto& samples : antennas_) samples.erase(samples.begin(), samples.begin() + expired);
    first_ += expired;
}

Rows<Sample> Stream::grid(const Format& format, Cut cut, size_t symbols, math::Fft& fft) const {
    using Value = std::complex<double>;
    const size_t size = format.fft_len, hop = format.hop();
    std::vector<Sample> offsets(antennas()), turns(size), scaled(size);
    std::vector<float> scales(antennas());
    for (size_t a = 0; a < antennas(); ++a) {
        Value sum = 0;
        double energy = 0, first_energy = 0;
        for (size_t t = 0; t < symbols; ++t) {
            const Sample* y = at(a, cut.window + t * hop);
            for (size_t n = 0; n < size; ++n) sum += Value(y[n]), energy += power(Value(y[n]));
        }
        const double count = double(symbols * size), steady = power(sum) / count;
        if (steady * count > kDcSignificance * (energy - steady)) offsets[a] = Sample(sum / count);
        for (size_t n = 0; n < size; ++n)
            first_energy += power(Value(at(a, cut.window)[n]) - Value(offsets[a]));
        scales[a] = first_energy > 0
                        ? float(std::min<double>(1 / std::sqrt(first_energy), FLT_MAX / 2))
                        : 0;
    }

    Rows<Sample> grid(symbols, antennas(), size);
    const double step = -2 * kPi * cut.offset / double(size), sign = cut.mirrored ? -1 : 1;
    for (size_t t = 0; t < symbols; ++t) {
        // Half a turn per sample shifts the spectrum.
        front::oscillate(sign * step * double(t * hop), sign * step + kPi, size, turns.data());
        for (size_t a = 0; a < antennas(); ++a) {
            Sample* const in = fft.input() + a * size;
            front::mix_one(turns.data(), scales[a], size, scaled.data());
            front::mix(at(a, cut.window + t * hop), offsets[a], scaled.data(), size, in);
            if (cut.mirrored)
                std::transform(in, in + size, in, [](Sample y) { return std::conj(y); });
            if (!(simd::inner_product(in, in, size).real() < kWildPower)) std::fill_n(in, size, 0);
        }
        const Sample* out = fft.forward();
        for (size_t a = 0; a < antennas(); ++a) std::copy_n(out + a * size, size, grid.row(t, a));
    }
    return grid;
}

}  // namespace gr::prox::ofdm
