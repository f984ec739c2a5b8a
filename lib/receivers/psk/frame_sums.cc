// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/psk/frame_sums.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "math/complex.h"

namespace gr::prox::psk::frame_sums {
namespace {

using Wide = std::complex<double>;

Wide unit(Wide value) {
    const double magnitude = std::sqrt(power(value));
    return magnitude > 0 ? value * (1 / magnitude) : 1;
}

/// aᴴ b, in double precision.
Wide inner(const Sample* a, const Sample* b, size_t count) {
    Wide sum;
    for (size_t i = 0; i < count; ++i) sum += times_conj(Wide(b[i]), Wide(a[i]));
    return sum;
}

Sample nearest(Sample value, size_t order) {
    constexpr float kRoot = 0.70710678f, kTangent = 0.41421356f;
    const float x = std::abs(value.real()), y = std::abs(value.imag());
    const float slope = order == 4 ? 1 : kTangent;
    const bool on_x = order == 2 || y <= slope * x, on_y = !on_x && x <= slope * y;
    // Products in place of branches, which random symbols would mispredict.
    const float between = kRoot * float(!on_x & !on_y);
    return {std::copysign(on_x + between, value.real()),
            std::copysign(on_y + between, value.imag())};
}

/// Sums with weights 1, 2, ..., width, ..., 2, 1 are second differences of a double running sum.
class Triangles {
public:
    Triangles(size_t count, size_t widest) : margin_(widest), sums_(count + 2 * widest + 1) {}

    template <class Values>
    void set(size_t count, Values value) {
        Wide once, twice;
        for (size_t i = 0; margin_ + i + 1 < sums_.size(); ++i) {
            if (i < count) once += value(i);
            sums_[margin_ + i + 1] = twice += once;
        }
    }
    Wide at(size_t i, size_t width) const {
        const Wide* const centre = &sums_[margin_ + i];
        return centre[width] - 2.0 * centre[0] + *(centre - width);
    }

private:
    size_t margin_;
    std::vector<Wide> sums_;
};

}  // namespace

void channels(const Sample* symbols, const uint8_t* steps, const Sample* tracked, size_t frames,
              size_t antennas, size_t order, Sample* out) {
    Sample back[8];
    for (size_t p = 0; p < order; ++p) back[p] = std::polar(1.0 / kFrame, -2 * kPi * p / order);
    Wide carried = 1;
    for (size_t f = 0; f < frames; ++f, out += antennas, tracked += antennas) {
        std::fill_n(out, antennas, Sample());
        for (size_t k = 0, place = 0; k < kFrame; ++k, symbols += antennas) {
            const Sample point = back[place & (order - 1)];
            for (size_t b = 0; b < antennas; ++b) out[b] += times(symbols[b], point);
            place += *steps++;
        }
        if (f) carried = times(carried, unit(inner(tracked, tracked - antennas, antennas)));
        const Sample turn(times(carried, unit(inner(out, tracked, antennas))));
        for (size_t b = 0; b < antennas; ++b) out[b] = times(out[b], turn);
    }
}

void smooth(const Sample* values, size_t count, size_t columns, const int64_t* widths,
            size_t choices, Sample* others, Sample* whole, double* errors) {
    Triangles sums(count, *std::max_element(widths, widths + choices));
    sums.set(count, [](size_t) { return 1.0; });
    std::vector<double> scales(choices * count);
    for (size_t c = 0; c < choices; ++c) {
        for (size_t i = 0; i < count; ++i) {
            scales[c * count + i] = 1 / std::max(sums.at(i, widths[c]).real() - widths[c], 1e-9);
        }
    }
    std::vector<Wide> column(count);
    for (size_t b = 0; b < columns; ++b) {
        sums.set(count, [&](size_t i) { return column[i] = Wide(values[i * columns + b]); });
        const auto predicted = [&](size_t i, size_t c) {
            return (sums.at(i, widths[c]) - double(widths[c]) * column[i]) * scales[c * count + i];
        };
        size_t best = 0;
        for (size_t c = 0; c < choices; ++c) {
            double error = 0;
            for (size_t i = 0; i < count; ++i) error += power(predicted(i, c) - column[i]);
            // Of two kernels that do about as well, the longer is the safer.
            error *= 1 + 0.2 / widths[c];
            if (c == 0 || error < errors[b]) errors[b] = error, best = c;
        }
        for (size_t i = 0; i < count; ++i) {
            const double scale = scales[best * count + i];
            others[i * columns + b] = Sample(predicted(i, best));
            whole[i * columns + b] =
                Sample(sums.at(i, widths[best]) * (scale / (1 + widths[best] * scale)));
        }
    }
}

void combine(const Sample* rows, const Sample* weights, size_t frames, size_t antennas,
             Sample* stream) {
    // Four sums of like parts, which the compiler can keep in one vector.
    for (size_t f = 0; f < frames; ++f, weights += antennas) {
        for (size_t n = 0; n < 2 * kFrame; n += 2, rows += 2 * antennas) {
            Sample by_real[2], by_imag[2];
            for (size_t b = 0; b < antennas; ++b) {
                for (size_t i = 0; i < 2; ++i) {
                    by_real[i] += rows[i * antennas + b] * weights[b].real();
                    by_imag[i] += rows[i * antennas + b] * weights[b].imag();
                }
            }
            for (size_t i = 0; i < 2; ++i) {
                *stream++ = by_real[i] + Sample(by_imag[i].imag(), -by_imag[i].real());
            }
        }
    }
}

void raise(const Sample* stream, const float* limits, size_t frames, size_t order, Sample* sums,
           float* weights) {
    std::fill_n(weights, frames, 0.0f);
    for (size_t slice = 0; slice < 2 * frames; ++slice) {
        Sample sum;
        for (size_t k = 0; k < kSlice; ++k, stream += 2) {
            const float energy = power(*stream), weight = std::min(energy, limits[slice / 2]);
            Sample phasor = times(*stream, *stream) * (1 / (energy + 1e-30f));
            for (size_t reached = 2; reached < order; reached *= 2) phasor = times(phasor, phasor);
            sum += phasor * weight;
            weights[slice / 2] += weight;
        }
        sums[slice] = sum;
    }
}

void turn_back(const Sample* stream, const double* cycles, size_t frames, Sample* out,
               Sample* turns) {
    const auto phasor = [](double value) {
        return std::polar(1.0f, float(2 * kPi * (value - int64_t(value))));
    };
    // Each piece runs from one slice's middle to the next. The outer two hold their phase.
    const size_t slices = 2 * frames;
    for (size_t piece = 0; piece <= slices; ++piece) {
        const double from = cycles[std::max<size_t>(piece, 1) - 1];
        const double pace = (cycles[std::min(piece, slices - 1)] - from) / kSlice;
        const Sample step = phasor(pace);
        Sample turn = phasor(from + pace / 2);
        for (size_t k = piece % slices ? kSlice : kSlice / 2; k > 0; --k) {
            *turns++ = turn;
            *out++ = times_conj(*stream++, turn);
            *out++ = times_conj(*stream++, turn);
            turn = times(turn, step);
        }
    }
}

void decide(const Sample* stream, size_t frames, size_t order, Sample* points, float* means) {
    const size_t count = frames * kFrame;
    for (size_t n = 0; n < count; ++n) points[n] = nearest(stream[2 * n], order);
    for (size_t f = 0; f < frames; ++f) {
        float sums[4] = {};
        for (size_t n = f * kFrame; n < (f + 1) * kFrame; ++n) {
            const size_t next = std::min(n + 1, count - 1);
            const Sample step = points[next] - points[n];
            const Sample middle = stream[2 * n + 1] - 0.5f * (stream[2 * n] + stream[2 * next]);
            sums[0] += times_conj(stream[2 * n], points[n]).real();
            sums[1] += power(stream[2 * n]);
            sums[2] += times_conj(middle, step).real();
            sums[3] += power(step);
        }
        for (size_t i = 0; i < 4; ++i) means[i * frames + f] = sums[i] / kFrame;
    }
}

void equalise(const Sample* stream, size_t frames, const Sample* taps, size_t length, Sample* out) {
    const size_t count = 2 * kFrame * frames, reach = length / 2;
    for (size_t n = 0; n < count; n += 2) {
        Sample by_real, by_imag;
        for (size_t t = reach - std::min(n, reach); t < std::min(length, count + reach - n); ++t) {
            by_real += stream[n + t - reach] * taps[t].real();
            by_imag += stream[n + t - reach] * taps[t].imag();
        }
        out[n] = by_real + Sample(-by_imag.imag(), by_imag.real());
        out[n + 1] = stream[n + 1];
    }
}

void residual(const Sample* rows, const Sample* channels, const Sample* sent, size_t frames,
              size_t antennas, Sample* out) {
    for (size_t n = 0; n < frames * kFrame; ++n, rows += 2 * antennas, out += antennas) {
        const Sample *const channel = channels + n / kFrame * antennas, point = sent[n];
        for (size_t b = 0; b < antennas; ++b) out[b] = rows[b] - times(channel[b], point);
    }
}

void powers(const Sample* values, size_t frames, size_t length, size_t antennas, float* out) {
    // Eight rows at a time, so that the inner loop is long for any number of antennas.
    const float* parts = reinterpret_cast<const float*>(values);
    std::vector<float> sums(2 * kSlice * antennas);
    for (size_t f = 0; f < frames; ++f, out += antennas) {
        for (size_t i = 0; i < sums.size(); ++i) sums[i] = parts[i] * parts[i];
        for (size_t row = kSlice; parts += sums.size(), row < length; row += kSlice) {
            for (size_t i = 0; i < sums.size(); ++i) sums[i] += parts[i] * parts[i];
        }
        for (size_t half = sums.size() / 2; half >= 2 * antennas; half /= 2) {
            for (size_t i = 0; i < half; ++i) sums[i] += sums[half + i];
        }
        for (size_t b = 0; b < antennas; ++b) out[b] = (sums[2 * b] + sums[2 * b + 1]) / length;
    }
}

}  // namespace gr::prox::psk::frame_sums
