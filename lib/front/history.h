// SPDX-License-Identifier: GPL-3.0-or-later
// The newest samples of all antennas, one contiguous run per antenna.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

namespace gr::prox::front {

/// Samples that a vector load or store may pass the end of its data by.
constexpr size_t kOverrun = 8;

class History {
public:
    /// The default for the most samples that one append takes; few enough to stay in the cache.
    static constexpr size_t kSlice = 2048;

    /// Keeps at least `kept` samples from before each append, which takes at most `slice`.
    /// Samples before the stream's first are zero.
    History(int antennas, size_t kept, size_t slice = kSlice);

    /// Appends antennas[b][n * stride] for n from first to first + count. Values that are not
    /// finite or above 1e17 become zero, and their number is returned.
    size_t append(const Sample* const* antennas, size_t stride, size_t first, size_t count);

    /// The two halves of append, for several threads: extend once, and then fill the new samples in
    /// any parts, each from sample `index` of the stream on.
    void extend(size_t count);
    size_t fill(int64_t index, const Sample* const* antennas, size_t stride, size_t first,
                size_t count);

    /// A copy of the newest `kept` samples, with `count` zeros appended.
    History followed_by_silence(size_t kept, size_t count) const;

    int antennas() const { return antennas_; }
    /// The index of the oldest sample that is held; negative at the start of a stream.
    int64_t begin() const { return first_; }
    /// The number of samples ever appended.
    int64_t end() const { return first_ + int64_t(held_); }

    /// One antenna's samples from `index` to end(), followed by kOverrun finite values.
    const Sample* channel(int antenna, int64_t index) const {
        return &samples_[antenna * pitch_ + (index - first_)];
    }
    /// The same, for stages that condition the samples in place.
    Sample* writable(int antenna, int64_t index) {
        return &samples_[antenna * pitch_ + (index - first_)];
    }

private:
    int antennas_;
    size_t kept_, capacity_, pitch_, held_;
    int64_t first_;
    std::vector<Sample> samples_;
};

}  // namespace gr::prox::front
