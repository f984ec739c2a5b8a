// SPDX-License-Identifier: GPL-3.0-or-later
// The newest samples of all antennas, one row an instant.
#pragma once

#include <gnuradio/prox/link/format.h>

namespace gr::prox::link {

/// Samples that a vector load or store may pass the end of a row by.
constexpr size_t kOverrun = 8;

class History {
public:
    /// The most rows that one append takes; few enough to stay in the cache.
    static constexpr size_t kSlice = 2048;

    /// Keeps at least `kept` rows from before each append. Rows before the first are zero.
    History(int antennas, size_t kept);

    /// Appends rows first to first + count. Returns how many values were unusable and became zero.
    size_t append(const Sample* const* antennas, size_t stride, size_t first, size_t count);

    int antennas() const { return antennas_; }
    /// The number of rows ever appended.
    int64_t end() const { return first_ + rows_; }
    const Sample* row(int64_t index) const { return &samples_[(index - first_) * antennas_]; }

private:
    int antennas_;
    size_t kept_, rows_;
    int64_t first_;
    std::vector<Sample> samples_;
};

}  // namespace gr::prox::link
