// SPDX-License-Identifier: GPL-3.0-or-later
// Takes clicks out of each antenna's samples, in place.
//
// A click is at most about 48 samples long, and stands far above the level before it, the level
// after it and the long-term level. The start of a burst is as loud as what follows it, and so is
// no click. Samples without a click are not changed at all.
#pragma once

#include <vector>

#include "front/history.h"

namespace gr::prox::front {

class ClickBlanker {
public:
    /// The most samples at a history's end that are not yet final, and the fewest that it keeps.
    static constexpr int kLag = 192, kKept = 512;
    /// Gaussian noise exceeds 20 times its mean power in 2 samples of 10^9, and a single carrier's
    /// peaks are lower.
    static constexpr double kCrest = 20;

    /// `crest` is the most that a wanted signal's power may rise above its mean.
    explicit ClickBlanker(int antennas, double crest = kCrest);

    /// Call it after each append. Returns the index before which the samples are final.
    int64_t advance(History& history);

    /// The clicks that have been taken from each antenna.
    const std::vector<size_t>& clicks() const { return clicks_; }
    /// Each antenna's mean magnitude of a real or imaginary part, over about 1,000 samples.
    const std::vector<double>& levels() const { return levels_; }

private:
    void examine(int antenna, int64_t index, Sample* tile);

    double crest_;
    int64_t next_ = 0;
    std::vector<size_t> clicks_;
    std::vector<double> levels_;
    std::vector<int64_t> last_click_;
};

}  // namespace gr::prox::front
