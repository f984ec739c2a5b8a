// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/clicks.h"

#include <algorithm>
#include <cmath>

#include "front/gap.h"
#include "math/complex.h"

namespace gr::prox::front {
namespace {

/// Samples are screened in tiles, of which this many make up the long-term level.
constexpr int kTile = 64, kMemory = 16;
/// A local level is the median of kCells cells, so that it ignores three cells with clicks.
constexpr int kCell = 16, kCells = 7, kLongest = kCell * (kCells / 2);
/// How far a click may begin before its tile, and how far its level's cells reach past it.
constexpr int kBefore = 8, kAfter = kCell / 2 + kCell * kCells;
static_assert(kBefore + kTile + kAfter <= ClickBlanker::kLag);
static_assert(kLongestFilled + kGapContext <= kAfter);
/// A click goes on while one of the next kBridge samples has kSkirt times the level. Noise does so
/// after one click in twenty.
constexpr int kBridge = 3;
constexpr double kSkirt = 4;

/// Of real and imaginary parts. Magnitudes, unlike squares, fit a float at any amplitude.
struct Magnitudes {
    float mean, peak;
};

Magnitudes measure(const Sample* tile) {
    constexpr int kLanes = 16;
    const float* const parts = reinterpret_cast<const float*>(tile);
    float sums[kLanes], peaks[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
        float sum = 0, peak = 0;
#pragma GCC unroll 8
        for (int i = 0; i < 2 * kTile; i += kLanes) {
            const float magnitude = std::abs(parts[i + lane]);
            sum += magnitude;
            peak = peak > magnitude ? peak : magnitude;
        }
        sums[lane] = sum;
        peaks[lane] = peak;
    }
#pragma GCC unroll 4
    for (int half = kLanes / 2; half > 0; half /= 2) {
        for (int lane = 0; lane < half; ++lane) {
            sums[lane] += sums[lane + half];
            peaks[lane] = peaks[lane] > peaks[lane + half] ? peaks[lane] : peaks[lane + half];
        }
    }
    return {sums[0] / (2 * kTile), peaks[0]};
}

double power_of(Sample x) {
    return power(std::complex<double>(x));
}

/// The highest of the median powers before, around and after a sample.
double local_level(const Sample* at) {
    double cells[2 * kCells + 1] = {}, level = 0;
    for (int cell = 0; cell <= 2 * kCells; ++cell) {
        double sum = 0;
        for (int n = 0; n < kCell; ++n) sum += power_of(at[cell * kCell + n - kAfter]);
        cells[cell] = sum;
    }
    for (const int first : {0, kCells - kCells / 2, kCells + 1}) {
        double some[kCells];
        std::copy_n(cells + first, kCells, some);
        std::nth_element(some, some + kCells / 2, some + kCells);
        level = std::max(level, some[kCells / 2] / kCell);
    }
    return level;
}

/// The samples by which a click goes on in one direction, up to `most`.
int skirt(const Sample* at, int direction, int most, double level) {
    int length = 0;
    for (int n = 1; n <= most && n <= length + kBridge; ++n) {
        if (power_of(at[n * direction]) > kSkirt * level) length = n;
    }
    return length;
}

}  // namespace

ClickBlanker::ClickBlanker(int antennas, double crest)
    : crest_(crest), clicks_(antennas), levels_(antennas), last_click_(antennas, -kLag) {}

int64_t ClickBlanker::advance(History& history) {
    const int64_t tiles = std::max<int64_t>(history.end() - kAfter - next_, 0) / kTile;
    // Gaussian noise has π times the square of its parts' mean magnitude as its power, and one
    // part has at least half of a sample's.
    const double suspect = std::sqrt(crest_ * kPi / 2);
    for (int b = 0; b < history.antennas(); ++b) {
        for (int64_t index = next_; index < next_ + tiles * kTile; index += kTile) {
            Sample* const tile = history.writable(b, index);
            Magnitudes found = measure(tile);
            if (found.peak > suspect * levels_[b]) {
                examine(b, index, tile);
                found = measure(tile);
            }
            const double weight =
                index < kMemory * kTile ? 1.0 / (index / kTile + 1) : 1.0 / kMemory;
            levels_[b] += weight * (found.mean - levels_[b]);
        }
    }
    next_ += tiles * kTile;
    return std::max<int64_t>(next_ - kBefore, 0);
}

void ClickBlanker::examine(int antenna, int64_t index, Sample* tile) {
    double level = kPi * levels_[antenna] * levels_[antenna];
    for (int n = 0; n < kTile; ++n) {
        if (power_of(tile[n]) <= crest_ * level) continue;
        const double local = local_level(tile + n);
        level = std::max(level, local);
        // An impulse amid exact zeros has no receiver's noise around it, and is a test signal.
        if (local == 0 || power_of(tile[n]) <= crest_ * level) continue;
        const int before = std::min<int64_t>(kBefore, index + n);
        const int first = n - skirt(tile + n, -1, before, level);
        const int last = n + skirt(tile + n, 1, kLongest, level);
        fill_gap(tile + first, last + 1 - first, crest_ * level);
        clicks_[antenna] += index + first > last_click_[antenna] + kCell;
        last_click_[antenna] = index + last;
        n = last;
    }
}

}  // namespace gr::prox::front
