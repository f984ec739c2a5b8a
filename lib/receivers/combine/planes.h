// SPDX-License-Identifier: GPL-3.0-or-later
// Values for each bin of a spectrum, laid out so that each SIMD lane holds one bin.
#pragma once

#include <gnuradio/prox/types.h>

#include <algorithm>
#include <vector>

#include "math/complex.h"

namespace gr::prox::combine {

constexpr size_t kMostBandAntennas = 16;
/// The bins in the widest SIMD vector. Every count of bins is a multiple of it.
constexpr size_t kTile = 16;

/// An antenna whose values are all below this is dead, since their reciprocal may not be finite.
constexpr float kSilent = 1e-30f;

/// How a band is divided in frequency and in time.
struct Layout {
    size_t antennas;
    size_t bins;           ///< a power of two; frames have this length, and overlap by half
    size_t frames;         ///< in a block, which has one estimate of the weights
    size_t signal_bins;    ///< the width of the widest signal
    double block_seconds;  ///< turns time constants into blocks
};

/// Rows of one float per bin, lowest frequency first, with kTile floats of margin at both ends.
///
/// Entry b of a complex vector is in rows 2b and 2b + 1. Entry (i, j) of a Hermitian matrix, for
/// j ≤ i, has its real part in row iB + j and, if j < i, its imaginary part in row jB + i.
class Planes {
public:
    /// A third tile between rows keeps them from sharing the cache's sets.
    Planes(size_t rows, size_t bins)
        : rows_(rows),
          bins_(bins),
          tiles_per_row_(bins / kTile + 3),
          tiles_(rows * tiles_per_row_) {}

    size_t rows() const { return rows_; }
    size_t bins() const { return bins_; }
    float* operator[](size_t row) {
        return reinterpret_cast<float*>(tiles_.data() + row * tiles_per_row_ + 1);
    }
    const float* operator[](size_t row) const {
        return reinterpret_cast<const float*>(tiles_.data() + row * tiles_per_row_ + 1);
    }

    Sample get(size_t entry, size_t bin) const {
        return {(*this)[2 * entry][bin], (*this)[2 * entry + 1][bin]};
    }
    void put(size_t entry, size_t bin, Sample value) {
        (*this)[2 * entry][bin] = value.real();
        (*this)[2 * entry + 1][bin] = value.imag();
    }

    void clear() { std::fill_n(reinterpret_cast<float*>(tiles_.data()), tiles_.size() * kTile, 0); }
    /// Continues each row into its margins, as a spectrum of samples repeats.
    void wrap() {
        for (size_t row = 0; row < rows_; ++row) {
            float* const values = (*this)[row];
            std::copy_n(values, kTile, values + bins_);
            std::copy_n(values + bins_ - kTile, kTile, values - kTile);
        }
    }

private:
    struct alignas(64) Tile {
        float values[kTile];
    };

    size_t rows_, bins_, tiles_per_row_;
    std::vector<Tile> tiles_;
};

/// left[:, a]ᴴ right[:, b]
inline Sample response(const Planes& left, size_t a, const Planes& right, size_t b) {
    Sample sum;
    for (size_t n = 0; n < left.rows() / 2; ++n) sum += times_conj(right.get(n, b), left.get(n, a));
    return sum;
}

/// Frames overlap by half and so do the bins' responses. Many bins together are therefore worth
/// half as many independent vectors as they hold, and one bin alone nearly as many as it holds.
constexpr float kBinOverlap = 0.9f, kFrameWorth = 0.94f;

/// The independent vectors that the sum over `bins` adjacent bins and `frames` frames is worth.
inline double worth(double bins, double frames) {
    return kFrameWorth * frames * bins * bins / (bins + kBinOverlap * (bins - 1));
}

}  // namespace gr::prox::combine
