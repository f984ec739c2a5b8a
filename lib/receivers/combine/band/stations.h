// SPDX-License-Identifier: GPL-3.0-or-later
// Gives each bin's channel the scale and phase that a blind estimate leaves open.
//
// A station must come out with one gain across its width, and with the gain that it had before. So
// the bin with the best record keeps its gain from the last block, and passes it on to the bins
// around it that have the same direction. Gains are compared on the antennas' side of the
// whitening, so a new estimate of the noise does not change them. A reference beam could do neither
// for a station in its null.
#pragma once

#include <optional>

#include "receivers/combine/band/kernels.h"

namespace gr::prox::combine {

class Stations {
public:
    explicit Stations(const Layout& layout);

    /// Bins that have had no signal for long take the channel of `antenna` alone.
    void follow(const Directions& directions, const Noise& noise, size_t antenna);
    void forget();

    /// The output is to pass each bin's channel with a gain of 1, and does so with its weights.
    const Planes& channels() const { return channels_; }
    const Planes& weights() const { return shared_; }
    /// One bin of each signal that stands out now.
    const std::vector<size_t>& centres() const { return centres_; }

private:
    struct Bin {
        /// The loss of its last own estimate; 0 if it has had none since it was idle.
        float last_loss = 0;
        size_t blocks_to_idle = 0;
        // The rest is about this block.
        float loss = 0, movement = 0;
        bool measured = false, fresh = false, is_new = false;
        Sample gain;                   ///< what its direction's channel is multiplied by
        std::optional<size_t> source;  ///< the bin whose channel it takes, once that is settled
    };

    void keep_gains(const Directions& directions);
    void spread(const Directions& directions, size_t seed, int step);
    void lend_to_skirts();
    void set_channels(const Directions& directions, size_t antenna);

    Layout layout_;
    size_t widest_gap_, hold_blocks_;
    std::vector<Bin> bins_;
    std::vector<std::pair<float, size_t>> seeds_;
    std::vector<size_t> centres_, stations_;
    std::vector<float> slack_;
    std::vector<std::pair<size_t, Sample>> sources_;  // of each bin's channel, and its factor
    Comparisons compared_;
    Planes channels_, weights_;
    Planes shared_;  // the weights, changed where two stations touch
};

}  // namespace gr::prox::combine
