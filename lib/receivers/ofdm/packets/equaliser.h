// SPDX-License-Identifier: GPL-3.0-or-later
// The cheap detector for a packet whose channel holds still: decision-directed combining.
//
// The taps come from the sync words, and in later rounds from the decisions too. The shared
// estimator gives the noise, and nulls an interferer. The shared carrier and clock filters follow
// the phase and the delay from one OFDM symbol to the next.
#pragma once

#include "receivers/ofdm/channel.h"
#include "receivers/ofdm/packets/format.h"

namespace gr::prox::ofdm {

/// Of a layout's data cells, in the order in which they were sent.
struct Decisions {
    std::vector<uint8_t> symbols;
    std::vector<Sample> equalised;  ///< on the scale of points of unit power
    std::vector<float> llrs;        ///< empty until they are asked for
    double snr = 0;                 ///< per antenna and carrier, as a ratio
};

class Equaliser {
public:
    /// If it does not `learn` from its decisions, it is the textbook pilot-trained receiver.
    Equaliser(const Format& format, size_t antennas, Span delay_spread, bool learn);

    /// Takes a packet or its start, which must outlive the calls below. The channel and the noise
    /// come from the first one's known cells, and are kept for a longer part of the same packet.
    void take(Rows<Sample> grid, const Layout& layout, const std::vector<Sample>& points);
    /// Follows the phase and the delay, takes them out of grid(), and decides.
    void decide();
    /// Fits the channel and the noise to the last decisions.
    void refit();

    const Decisions& decisions() const { return decisions_; }
    const Decisions& with_llrs();
    const Rows<Sample>& grid() const { return grid_; }
    bool nulling() const { return nulling_; }
    /// Whether the residuals are more than white noise on a still channel, as when the channel
    /// moves, or noise comes in bursts or on a few carriers. Only then can a fuller model do
    /// better.
    bool misfit();

private:
    struct Trackers;

    void fit_channel();
    void fit_noise();
    void follow_symbol(size_t t, size_t first, size_t end, Trackers& trackers);
    /// (cells, antennas) for the cells of sent_ that are not 0, in the order of the grid.
    std::vector<Sample> residuals() const;

    const Format& format_;
    size_t antennas_;
    bool learn_, fitted_ = false, nulling_ = false;
    Taps taps_;
    ChannelSmoother smoother_;
    Precision precision_;
    const Layout* layout_ = nullptr;
    const std::vector<Sample>* points_ = nullptr;
    Rows<Sample> grid_, sent_, weights_;
    std::vector<float> gains_;  ///< the SNR of each carrier, combined, for a point of unit power
    double centre_ = 0;         ///< the carrier about which a delay turns the phases
    Decisions decisions_;
};

}  // namespace gr::prox::ofdm
