// SPDX-License-Identifier: GPL-3.0-or-later
// All that known symbols tell about a burst: least squares for
//
//     vector[n] = channel turn[n] known[n] + DC + noise and interference,
//
// where turn[n] is what the mixer has left of the carrier.
#pragma once

#include "receivers/burst/nuller.h"
#include "receivers/burst/phase_loop.h"

namespace gr::prox::link {

struct Training {
    /// `known` are the first symbols of `rows`, and the carrier is steady over the first `steady`
    /// of them. The DC that is found is taken out of `rows`.
    Training(BurstRows& rows, const std::vector<Sample>& known, size_t steady);

    /// The same for other rows of the same symbols, starting from the carrier that `earlier` found.
    /// A preamble repeats itself, and so is too poor a start for an equaliser.
    Training(BurstRows& rows, const std::vector<Sample>& known, const Training& earlier);

    /// The SINR that the weights will give on further symbols; it can be negative.
    double sinr() const { return sinr_; }
    /// The variance of the noise in those symbols' combined values.
    float noise() const { return 1 / std::max(sinr_, 0.05); }

    /// By how many symbol periods the rows were taken too early.
    double timing_error() const;
    /// Whether an equaliser might help: neighbouring symbols leak in, or the noise is not white.
    bool dispersive() const;

    Nuller nuller;
    std::vector<Sample> channel, weights;
    front::CarrierModel carrier;
    PhaseReadings readings;
    std::vector<Sample> turns, sent;  ///< turn[n], and that times known[n]

private:
    Training(BurstRows& rows, const std::vector<Sample>& known, const std::vector<Sample>& start,
             size_t steady);
    void fit(BurstRows& rows, size_t count);
    void read_carrier(const BurstRows& rows, const std::vector<Sample>& known);

    std::vector<Sample> residual_, combined_;
    double sinr_ = 0;
};

}  // namespace gr::prox::link
