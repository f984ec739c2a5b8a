// SPDX-License-Identifier: GPL-3.0-or-later
#include "live/convert.h"

#include <algorithm>
#include <cstring>

namespace gr::prox::live {
namespace {

/// Rows are written in tiles that stay in the first-level cache until every antenna has had its
/// turn.
constexpr size_t kTile = 256;

void scatter(const Sample* run, size_t count, size_t antennas, Sample* column) {
    for (size_t n = 0; n < count; ++n) std::memcpy(column + n * antennas, run + n, sizeof(Sample));
}

}  // namespace

void rows_from_runs(const Sample* runs, size_t antennas, size_t pitch, size_t count, Sample* rows) {
    for (size_t first = 0; first < count; first += kTile) {
        const size_t length = std::min(kTile, count - first);
        for (size_t b = 0; b < antennas; ++b) {
            scatter(runs + b * pitch + first, length, antennas, rows + first * antennas + b);
        }
    }
}

void rows_from_runs(const uint8_t* runs, size_t antennas, size_t pitch, size_t count,
                    Sample* rows) {
    Sample tile[kTile];
    float* parts = reinterpret_cast<float*>(tile);
    for (size_t first = 0; first < count; first += kTile) {
        const size_t length = std::min(kTile, count - first);
        for (size_t b = 0; b < antennas; ++b) {
            const uint8_t* bytes = runs + 2 * (b * pitch + first);
            for (size_t i = 0; i < 2 * length; ++i) parts[i] = (bytes[i] - 127.5f) / 128;
            scatter(tile, length, antennas, rows + first * antennas + b);
        }
    }
}

float peak(const Sample* samples, size_t count) {
    // Magnitudes are ordered as their bits are, and compilers vectorise an integer maximum.
    int32_t largest = 0;
    for (size_t i = 0; i < 2 * count; ++i) {
        int32_t bits;
        std::memcpy(&bits, reinterpret_cast<const float*>(samples) + i, sizeof bits);
        largest = std::max(largest, bits & INT32_MAX);
    }
    float value;
    std::memcpy(&value, &largest, sizeof value);
    return value;
}

size_t to_bytes(const Sample* samples, size_t count, float steps, uint8_t* __restrict bytes) {
    const float* parts = reinterpret_cast<const float*>(samples);
    size_t saturated = 0;
    for (size_t i = 0; i < 2 * count; ++i) {
        const float level = parts[i] * steps + 128;
        const float above_zero = level > 0 ? level : 0;
        const float held = above_zero < 255.99f ? above_zero : 255.99f;
        bytes[i] = uint8_t(int(held));
        saturated += held != level;
    }
    return saturated;
}

}  // namespace gr::prox::live
