// SPDX-License-Identifier: GPL-3.0-or-later
// Watches a band for signals that were not there before, at a small cost per sample.
//
// The band is cut into segments in time and into cells in frequency. Each cell has a reference: the
// covariance R of the antennas over its recent past. With C the covariance of newer samples,
// tr(R⁻¹ C) exceeds the rank of R by a new signal's SINR, whatever else shares the cell.
//
// The segments' spectra are kept, so any narrow part of the band can be read out decimated.
#pragma once

#include <vector>

#include "math/fft.h"
#include "spatial/whitening.h"

namespace gr::prox::psk {

class Survey {
public:
    /// A segment is about 32 symbols long, so a cell is half a baud wide.
    static constexpr size_t kCellBins = 16;
    /// The segments of a step, which is the resolution in time, and the steps that are held.
    static constexpr size_t kSegments = 4, kSteps = 8;

    /// A signal about two cells wide. `bin` is counted from the first that is watched, and `score`
    /// is in standard deviations of a cell that has not changed.
    struct News {
        double bin, score;
    };

    /// Segments have `size` samples. The cells start at `first_bin`, and may wrap around.
    Survey(size_t antennas, size_t size, int64_t first_bin, size_t cells);

    size_t antennas() const { return antennas_; }
    size_t step_samples() const { return kSegments * size_; }
    /// Whether there is a reference yet. Until then, nothing is news.
    bool ready() const { return references_[0].count() > 0; }

    /// Takes (antennas, steps · step_samples()) finite samples. The steps that they push out join
    /// the reference.
    void add(const Sample* runs, size_t steps);
    /// Drops the held steps without learning from them, and the reference too if `forget` is set.
    void restart(bool forget);

    /// What is new in the held steps and scores above `least`, the clearest first.
    std::vector<News> news(double least);

    /// (count, kSteps · kSegments, antennas): the held spectra from a watched bin on, which wraps
    /// around. Each antenna is scaled to unit mean power.
    void read(int64_t bin, size_t count, Sample* out) const;

private:
    size_t slot(size_t step) const { return (added_ + step) % kSteps; }
    size_t bins() const { return cells_ * kCellBins; }
    void learn(size_t slot);
    void transform(const Sample* runs, size_t pitch, size_t slot);
    void compare(size_t cell);

    size_t antennas_, size_, first_bin_, cells_, added_ = 0;
    math::Fft fft_;
    std::vector<float> taper_;                      // for each real and imaginary part
    std::vector<Sample> spectra_;                   // (slots, bins, segments, antennas)
    std::vector<spatial::Covariance> covariances_;  // (slots, cells)
    std::vector<spatial::Covariance> references_;   // (cells)
    std::vector<double> excess_;                    // (slots, cells): tr(R⁻¹ C) / rank - 1
    std::vector<double> variance_;                  // (cells): of that, times its vectors
    spatial::Whitener whitener_;
    std::vector<spatial::Covariance::Value> inverse_;
};

}  // namespace gr::prox::psk
