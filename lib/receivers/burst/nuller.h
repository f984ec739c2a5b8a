// SPDX-License-Identifier: GPL-3.0-or-later
// The whitening stage as bursts use it.
//
// Many antennas are whitened in groups, each of which can null one interferer fewer than its size,
// so that the work grows with B and not with B³.
#pragma once

#include <vector>

#include "spatial/noise.h"
#include "spatial/rank_one.h"

namespace gr::prox::link {

class Nuller {
public:
    using Source = spatial::NoiseEstimator::Source;
    static constexpr size_t kGroup = 16;
    /// The rounding error that the filters leave of a DC offset, as a share of its power.
    static constexpr double kRounding = 1e-10;

    /// Vectors have antennas · taps rows. With several taps they all form one group.
    Nuller(size_t antennas, size_t taps, Source source = Source::quiet);

    void add(const spatial::Vectors& vectors);
    void fade(double keep);

    /// Takes a row whose power is lost in the rounding error of its DC to be dead.
    void set_floor(const Sample* dc);

    /// Prepares to whiten, if what was added is what a signal with the channel h leaves.
    void update(const Sample* h);
    /// The same for one tap and Source::mixed, where the wanted signal is among what was added.
    void update_blindly();

    /// A copy that only scales the rows to equal noise.
    Nuller scaling_only() const;

    /// Whether any group is whitened in full.
    bool nulling() const;
    /// The rows that are not dead.
    size_t live() const { return live_; }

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
        spatial::NoiseEstimator noise;
        size_t live = 0;
    };

    void leave_out_dead_rows();
    bool has_strong_source(const Group& group) const;

    size_t antennas_, live_ = 0;
    std::vector<Group> groups_;
    std::vector<double> floor_, loading_;
};

}  // namespace gr::prox::link
