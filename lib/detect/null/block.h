// SPDX-License-Identifier: GPL-3.0-or-later
// The frames that are decoded under one model, kept until it is time to learn from them.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

#include "detect/null/model.h"

namespace gr::prox::null {

/// An antenna is missing from a frame if it is silent there, or if a sample is not finite.
class Block {
public:
    Block(size_t antennas, size_t slots, size_t capacity);

    /// Appends an input's frame, with its missing antennas zeroed.
    void append(const Input& input, size_t frame);

    /// Whitens count frames from first on, to (count, N, B). A missing antenna is left out as if
    /// the model had never had it.
    void whiten(const spatial::Whitener& whitener, size_t first, size_t count, Sample* white);

    /// Chooses the antennas to learn from: as many as leave half the frames complete. The others
    /// are zeroed. Returns false if all frames are silent.
    bool choose_antennas(std::vector<uint8_t>& chosen);
    bool complete(size_t frame, const std::vector<uint8_t>& chosen) const;

    Decoded decoded(size_t frame) const;
    const uint8_t* present(size_t frame) const { return &present_[frame * antennas_]; }

    const size_t capacity;
    size_t size = 0;
    /// For each frame, as in Decoded. The caller fills in all but the samples.
    std::vector<Sample> samples, points, white, fitted, channels;
    std::vector<float> symbols, noise_power;

private:
    void project_out_missing(const spatial::Whitener& whitener, size_t frame, Sample* white);
    void silence(size_t frame, size_t antenna);

    const size_t antennas_, slots_;
    std::vector<uint8_t> present_;
    std::vector<float> magnitudes_;
    std::vector<std::complex<double>> basis_;
};

}  // namespace gr::prox::null
