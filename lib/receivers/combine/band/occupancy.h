// SPDX-License-Identifier: GPL-3.0-or-later
// Which bins hold only noise, although nothing is known of the noise yet.
//
// If a bin holds noise of covariance Q and one signal of combined SNR γ, then det R = (1 + γ) det
// Q, whatever the antennas' gains and the sources' directions. So signals are peaks in log det R,
// and the noise is what is left when every peak up to the widest signal's width is cut off. That is
// the morphological opening, which keeps slopes, steps and wider humps. It needs no memory, so it
// is right as soon as the noise has changed.
#pragma once

#include "receivers/combine/band/kernels.h"

namespace gr::prox::combine {

class Occupancy {
public:
    explicit Occupancy(const Layout& layout);

    /// Takes the mean covariances, which are worth `frames` frames. A weak signal shows only in a
    /// long average, which keeps the share `keep` of its past and is worth `slow_worth` of these.
    void update(const Planes& covariances, double frames, float keep, double slow_worth);
    void forget() { average_.assign(average_.size(), 0); }

    /// 1 for each bin that holds only noise, else 0.
    const float* quiet() const { return quiet_.data(); }
    Excess now() const;
    Excess lately() const;

private:
    using Floats = std::vector<float>;

    void mark_boundaries(double count, Floats& levels) const;
    void excess_over_opening(const float* levels, float spread, Floats& floor, Floats& excess);

    size_t antennas_, element_;
    float lowest_;       // how many standard deviations an opening of noise lies below its mean
    double divergence_;  // between two estimates of one covariance from one vector each, at most
    float spread_ = 0, slow_spread_ = 0;
    Planes log_dets_;
    Floats floor_, now_, average_, lately_, quiet_, scratch_;
};

}  // namespace gr::prox::combine
