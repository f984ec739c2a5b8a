// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/history.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace gr::prox::link {
namespace {

constexpr size_t kSpareRows = 2 * History::kSlice;
// Sums of some hundred squares of this still fit a float.
constexpr float kLargest = 1e17f;

bool usable(float value) {
    return std::abs(value) <= kLargest;
}

}  // namespace

History::History(int antennas, size_t kept)
    : antennas_(antennas),
      kept_(kept),
      rows_(kept),
      first_(-int64_t(kept)),
      samples_((kept + kSpareRows) * antennas + kOverrun) {}

size_t History::append(const Sample* const* antennas, size_t stride, size_t first, size_t count) {
    const size_t width = antennas_;
    if (rows_ + count > kept_ + kSpareRows) {
        std::copy_n(row(end() - kept_), kept_ * width, samples_.begin());
        first_ = end() - kept_;
        rows_ = kept_;
    }
    Sample* const out = &samples_[rows_ * width];
    rows_ += count;

    constexpr size_t kTile = 64;
    for (size_t tile = 0; tile < count; tile += kTile) {
        const size_t rows = std::min(kTile, count - tile);
        for (size_t b = 0; b < width; ++b) {
            const Sample* from = antennas[b] + (first + tile) * stride;
            Sample* to = out + tile * width + b;
            // Assignment would move the two parts one by one.
#pragma GCC unroll 8
            for (size_t n = 0; n < rows; ++n) {
                std::memcpy(static_cast<void*>(to + n * width), from + n * stride, sizeof(Sample));
            }
        }
    }

    const float* parts = reinterpret_cast<const float*>(out);
    int damaged = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < 2 * count * width; ++i) damaged |= usable(parts[i]) ? 0 : -1;
    size_t zeroed = 0;
    for (size_t i = 0; damaged && i < count * width; ++i) {
        if (usable(out[i].real()) && usable(out[i].imag())) continue;
        out[i] = 0;
        ++zeroed;
    }
    return zeroed;
}

}  // namespace gr::prox::link
