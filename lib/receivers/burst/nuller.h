// SPDX-License-Identifier: GPL-3.0-or-later
// The whitening stage as bursts use it: only where there is something to null.
//
// A full covariance from N vectors of D rows costs D / N of the SNR, so rows that show no
// correlation are only scaled to equal noise. Many antennas are whitened in groups, each of which
// can null one interferer fewer than its size, so that the work grows with B and not with B³.
#pragma once

#include <vector>

#include "spatial/rank_one.h"
#include "spatial/whitening.h"

namespace gr::prox::link {

class Nuller {
public:
    static constexpr size_t kGroup = 16;

    /// Vectors have antennas · taps rows. With several taps they all form one group.
    Nuller(size_t antennas, size_t taps);

    void add(const spatial::Vectors& vectors);
    void fade(double keep);

    /// Takes a row's power below this share of its DC to be rounding error.
    void set_floor(const Sample* dc);

    /// Prepares to whiten, if what was added is what a signal with the channel h leaves.
    void update(const Sample* h);
    /// The same for one tap, if it includes the wanted signal. Every source that stands far above
    /// the noise is then brought down to a few times the noise, and weaker ones are left as they
    /// are.
    void update_blindly();

    /// A copy that only scales the rows to equal noise.
    Nuller scaling_only() const;

    /// Whether any group is whitened in full.
    bool nulling() const;
    bool live(size_t row) const { return scale_[row] > 0; }
    size_t live() const;

    /// weights = Q⁻¹ h. Returns hᴴ Q⁻¹ h.
    double solve(const Sample* h, Sample* weights) const;
    /// The same with weightsᴴ h = 1. If there are no such weights, they stay as they are.
    double beam(const Sample* h, Sample* weights) const;
    /// The share of the SINR that estimating the covariance has not cost.
    double efficiency() const;
    /// The mean over the antennas, as a ratio; 0 unless nulling().
    double interference_to_noise() const;

    /// The whitened vectors, end to end.
    void apply(const spatial::Vectors& vectors, Sample* out) const;

private:
    struct Group {
        size_t first, size;
        spatial::Covariance covariance;
        spatial::Whitener whitener;
        size_t live = 0;
        float gain = 0;  // applied after the whitener; 0 if the rows are only scaled
    };

    /// Of the squared correlation coefficients between live rows.
    struct Correlation {
        double mean = 0, highest = 0;
    };

    /// Sets the rows' scales.
    Correlation scale_rows(Group& group);

    size_t antennas_;
    std::vector<Group> groups_;
    std::vector<double> floor_, loading_;
    std::vector<float> scale_;  // to unit power; 0 for a dead row
};

}  // namespace gr::prox::link
