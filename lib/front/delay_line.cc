// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/delay_line.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "front/cross_spectra.h"
#include "front/oscillator.h"
#include "math/parallel.h"
#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "front/delay_line.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::front::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// out[i] = Σ weights[t] in[i + 2t] over interleaved parts, with outputs across the lanes.
void interpolate_parts(const float* in, const float* weights, size_t parts, float* out) {
    const hn::ScalableTag<float> d;
    const size_t lanes = hn::Lanes(d), length = 2 * DelayLine::kReach;
    size_t i = 0;
    for (; i + 4 * lanes <= parts; i += 4 * lanes) {
        auto s0 = hn::Zero(d), s1 = s0, s2 = s0, s3 = s0;
        for (size_t t = 0; t < length; ++t) {
            const auto weight = hn::Set(d, weights[t]);
            const float* const x = in + i + 2 * t;
            s0 = hn::MulAdd(weight, hn::LoadU(d, x), s0);
            s1 = hn::MulAdd(weight, hn::LoadU(d, x + lanes), s1);
            s2 = hn::MulAdd(weight, hn::LoadU(d, x + 2 * lanes), s2);
            s3 = hn::MulAdd(weight, hn::LoadU(d, x + 3 * lanes), s3);
        }
        hn::StoreU(s0, d, out + i);
        hn::StoreU(s1, d, out + i + lanes);
        hn::StoreU(s2, d, out + i + 2 * lanes);
        hn::StoreU(s3, d, out + i + 3 * lanes);
    }
    // The rest must round as the lanes do, or results would depend on how a stream is cut.
    const hn::CappedTag<float, 1> one;
    for (; i < parts; ++i) {
        auto sum = hn::Zero(one);
        for (size_t t = 0; t < length; ++t) {
            sum = hn::MulAdd(hn::Set(one, weights[t]), hn::LoadU(one, in + i + 2 * t), sum);
        }
        hn::StoreU(sum, one, out + i);
    }
}

/// Scales values in place by a pattern that repeats every `period`, and limits them. The pattern
/// is held for one vector more than its period.
void scale_parts(float* values, size_t parts, const float* pattern, size_t period) {
    const hn::CappedTag<float, 2 * kOverrun> d;
    const auto limit = hn::Set(d, DelayLine::kLimit);
    const size_t advance = hn::Lanes(d) % period;
    size_t i = 0, place = 0;
    for (; i + hn::Lanes(d) <= parts; i += hn::Lanes(d)) {
        const auto scaled = hn::Mul(hn::LoadU(d, values + i), hn::LoadU(d, pattern + place));
        hn::StoreU(hn::Min(hn::Max(scaled, hn::Neg(limit)), limit), d, values + i);
        place += advance;
        if (place >= period) place -= period;
    }
    for (; i < parts; ++i, ++place) {
        values[i] = std::clamp(values[i] * pattern[place], -DelayLine::kLimit, DelayLine::kLimit);
    }
}

}  // namespace gr::prox::front::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::front {
namespace {

HWY_EXPORT(interpolate_parts);
HWY_EXPORT(scale_parts);

constexpr int kGroup = 8;

float* parts_of(Sample* samples) {
    return reinterpret_cast<float*>(samples);
}

void copy_to_column(const Sample* from, size_t count, Sample* to, size_t stride) {
#pragma GCC unroll 8
    for (size_t n = 0; n < count; ++n) {
        std::memcpy(static_cast<void*>(to + n * stride), from + n, sizeof(Sample));
    }
}

/// A sinc under a Hamming window, for a fraction between 0 and 1.
void interpolator(double fraction, float* weights) {
    for (int t = 0; t < 2 * DelayLine::kReach; ++t) {
        const double angle = kPi * (t + 1 - DelayLine::kReach - fraction);
        const double window = 0.54 + 0.46 * std::cos(angle / DelayLine::kReach);
        weights[t] = window * std::sin(angle) / angle;
    }
}

/// Those for each of kFractions steps. The nearest errs 57 dB down at the interpolator's band edge.
constexpr int kFractions = 512;
const float* tabled_interpolator(int fraction) {
    static const std::vector<float> table = [] {
        std::vector<float> all(kFractions * 2 * DelayLine::kReach);
        for (int f = 1; f < kFractions; ++f) {
            interpolator(double(f) / kFractions, &all[f * 2 * DelayLine::kReach]);
        }
        return all;
    }();
    return &table[fraction * 2 * DelayLine::kReach];
}

/// The furthest knot up to `last` that one straight line from knot `first` reaches well enough.
size_t end_of_piece(const Trajectory& path, size_t first, size_t last, double sps) {
    constexpr double kCycles = 0.002, kSymbols = 0.002;
    const auto bend = [&](const double* values, size_t half) {
        return std::abs((values[first] + values[first + 2 * half]) / 2 - values[first + half]);
    };
    size_t length = 1;
    while (first + 2 * length <= last && 2 * length * path.spacing <= 128 &&
           bend(path.cycles, length) < kCycles && bend(path.instants, length) < kSymbols * sps) {
        length *= 2;
    }
    return first + length;
}

}  // namespace

const Sample* DelayLine::held(int antenna, double first, double count) const {
    if (!(first >= double(history.begin()) && first + count <= double(history.end()))) {
        throw std::out_of_range("the delay line does not hold the samples that were asked for");
    }
    return history.channel(antenna, int64_t(first));
}

void DelayLine::runs(const Tap* taps, int64_t first, size_t count, Sample* out) const {
    for (int b = 0; b < history.antennas(); ++b, out += count) {
        const Sample* const in = held(b, first + std::nearbyint(taps[b].delay), count);
        if (taps[b].swapped) {
            std::transform(in, in + count, out, [](Sample x) { return std::conj(x); });
        } else {
            std::copy_n(in, count, out);
        }
    }
}

void DelayLine::rows(const Tap* taps, int64_t first, size_t count, Sample* out) const {
    constexpr size_t kTile = 256;
    const int antennas = history.antennas();
    std::vector<float> weights(antennas * 2 * kReach);
    for (int b = 0; b < antennas; ++b) {
        const double fraction = taps[b].delay - std::floor(taps[b].delay);
        if (fraction > 0) interpolator(fraction, &weights[b * 2 * kReach]);
    }
    Sample tile[kTile];
    for (size_t done = 0; done < count; done += kTile) {
        const size_t part = std::min(kTile, count - done);
        for (int b = 0; b < antennas; ++b) {
            const double whole = std::floor(taps[b].delay), start = first + whole + done;
            const Sample* in = tile;
            if (whole == taps[b].delay) {
                in = held(b, start, part);
            } else {
                const Sample* const wide = held(b, start + 1 - kReach, part + 2 * kReach - 1);
                const auto interpolate = PROX_DISPATCH(interpolate_parts);
                interpolate(reinterpret_cast<const float*>(wide), &weights[b * 2 * kReach],
                            2 * part, parts_of(tile));
            }
            if (taps[b].swapped) {
                std::transform(in, in + part, tile, [](Sample x) { return std::conj(x); });
                in = tile;
            }
            copy_to_column(in, part, out + done * antennas + b, antennas);
        }
    }
}

void DelayLine::resample(int antenna, const Trajectory& path, bool swapped, Sample* out) const {
    // Each tile has one delay, which at 100 ppm is wrong by 0.003 samples at most.
    constexpr size_t kTile = 64;
    const auto interpolate = PROX_DISPATCH(interpolate_parts);
    for (size_t k = 0; k + 1 < path.knots; ++k, out += path.spacing) {
        const double slip = (path.instants[k + 1] - path.instants[k]) / path.spacing - 1;
        for (size_t done = 0; done < path.spacing; done += kTile) {
            const size_t part = std::min(kTile, path.spacing - done);
            const double instant = path.instants[k] + done + slip * (done + 0.5 * (part - 1));
            const double steps = std::nearbyint(instant * kFractions);
            const double whole = std::floor(steps / kFractions);
            const int fraction = steps - whole * kFractions;
            if (!(whole - kReach >= history.begin() && whole + part + kReach <= history.end())) {
                std::fill_n(out + done, part, Sample());
            } else if (fraction == 0) {
                std::copy_n(history.channel(antenna, whole), part, out + done);
            } else {
                const Sample* const wide = history.channel(antenna, int64_t(whole) + 1 - kReach);
                interpolate(reinterpret_cast<const float*>(wide), tabled_interpolator(fraction),
                            2 * part, parts_of(out + done));
            }
        }
        if (swapped) std::transform(out, out + path.spacing, out, [](Sample x) { return conj(x); });
        take_out_carrier(path.cycles + k, 2, path.spacing, out);
    }
}

void DelayLine::filter(const Tap* taps, const MatchedFilter& filter, const Trajectory& path,
                       const float* gains, const Sample* offsets, size_t threads,
                       Sample* out) const {
    const int antennas = history.antennas();
    const size_t intervals = path.knots - 1, margin = filter.margin() + 1;
    for (size_t k = 0; k < intervals; ++k) {
        if (!(path.instants[k + 1] > path.instants[k] && std::isfinite(path.cycles[k + 1]) &&
              std::isfinite(path.cycles[k]))) {
            throw std::invalid_argument("the instants must increase, and the phases be finite");
        }
    }
    // A swapped antenna is filtered at the mirrored carrier, and conjugated afterwards.
    std::vector<Sample> dc(antennas);
    std::vector<float> pattern(2 * (antennas + kOverrun));
    for (int b = 0; b < antennas; ++b) {
        held(b, std::floor(path.instants[0] + taps[b].delay) - margin,
             path.instants[intervals] - path.instants[0] + 2 * margin);
        dc[b] = taps[b].swapped ? std::conj(offsets[b]) : offsets[b];
        for (size_t i = 2 * b; i < pattern.size(); i += 2 * antennas) {
            pattern[i] = gains[b];
            pattern[i + 1] = taps[b].swapped ? -gains[b] : gains[b];
        }
    }
    const bool in_step = std::all_of(taps, taps + antennas, [&](const Tap& tap) {
        return tap.delay == taps[0].delay && tap.swapped == taps[0].swapped;
    });

    const auto filter_piece = [&](size_t k, size_t end) {
        const size_t count = 2 * (end - k) * path.spacing;
        const double span = path.instants[end] - path.instants[k];
        const double phase = 2 * kPi * (path.cycles[k] - std::floor(path.cycles[k]));
        const double frequency = 2 * kPi * (path.cycles[end] - path.cycles[k]) / span;
        Sample* const rows = out + 2 * k * path.spacing * antennas;
        // Antennas go in groups of one cache line. Long rows would evict each other otherwise.
        thread_local std::vector<Sample> scratch;
        scratch.resize((kGroup + 1) * count);
        Sample *const column = scratch.data(), *const tile =
                                                   antennas > kGroup ? column + count : rows;
        for (int first = 0; first < antennas; first += kGroup) {
            const int width = std::min(kGroup, antennas - first);
            for (int b = first; b < first + (in_step ? 1 : width); ++b) {
                const double sign = taps[b].swapped ? -1 : 1;
                filter.sample(history, b, in_step ? width : 1, path.instants[k] + taps[b].delay,
                              span / count, count, in_step ? tile : column,
                              {sign * phase, sign * frequency, dc.data()});
                if (!in_step) copy_to_column(column, count, tile + b - first, width);
            }
            for (size_t n = 0; tile != rows && n < count; ++n) {
                std::copy_n(tile + n * width, width, rows + n * antennas + first);
            }
        }
        PROX_DISPATCH(scale_parts)
        (parts_of(rows), 2 * count * antennas, pattern.data(), 2 * antennas);
    };
    // The pieces are the same for any number of threads, and so are the results.
    std::vector<size_t> edges{0};
    while (edges.back() < intervals) {
        edges.push_back(end_of_piece(path, edges.back(), intervals, filter.sps()));
    }
    const size_t pieces = edges.size() - 1, shares = std::clamp<size_t>(pieces / 4, 1, threads);
    const auto filter_share = [&](size_t share) {
        for (size_t p = pieces * share / shares; p < pieces * (share + 1) / shares; ++p) {
            filter_piece(edges[p], edges[p + 1]);
        }
    };
    math::parallel_for(shares, shares, filter_share);
}

}  // namespace gr::prox::front
#endif
