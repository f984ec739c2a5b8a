// SPDX-License-Identifier: GPL-3.0-or-later
// Combining a whole band, with a beam of its own for every signal in it.
//
//   filter_bank    cuts the stream into bins, sums their covariances, and applies the weights
//   occupancy      finds the bins that hold only noise
//   noise_map      estimates the noise's covariance from those
//   directions     takes each bin's strongest whitened direction
//   stations       keeps each signal's gain and phase smooth in frequency and in time
//   antenna_watch  falls back on one antenna if the antennas share no signals
#pragma once

#include "receivers/combine/band/antenna_watch.h"
#include "receivers/combine/band/filter_bank.h"
#include "receivers/combine/band/occupancy.h"
#include "receivers/combine/band/stations.h"

namespace gr::prox::combine {

class BandCombiner {
public:
    /// Throws std::invalid_argument.
    explicit BandCombiner(const Layout& layout);

    /// Takes (count, B) finite samples, and appends the output up to two blocks and a frame before
    /// their end.
    void push(const Sample* rows, size_t count, std::vector<Sample>& out);
    /// Appends the rest. A stream may follow, and starts from the weights found so far.
    void flush(std::vector<Sample>& out);
    /// Drops what has been learnt of the noise and the signals.
    void forget();

    size_t antennas() const { return layout_.antennas; }
    /// (bins, B), lowest frequency first. The latest output was weightsᴴ x in each bin.
    math::Vector weights() const;
    const Tally& tally() const { return tally_; }

private:
    void advance(bool learning);
    void learn();
    void pass_on(size_t antenna);

    Layout layout_;
    FilterBank bank_;
    BlockCovariance earlier_, later_;  // of the blocks to either side of the next weights
    Occupancy occupancy_;
    NoiseMap noise_;
    Planes long_average_;
    Directions directions_;
    Stations stations_;
    AntennaWatch watch_;

    Tally tally_;
    double reach_;
    size_t blocks_taken_ = 0, owed_ = 0;
};

}  // namespace gr::prox::combine
