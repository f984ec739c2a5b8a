// SPDX-License-Identifier: GPL-3.0-or-later
// Confirms a packet by the known values of its sync words.
//
// At the right carrier offset, nearly all of their energy is explained by a channel no longer than
// the prefix. That settles the whole carriers of the offset, and places the FFT window so that the
// channel's taps lie within the prefix.
#pragma once

#include "receivers/ofdm/packets/stream.h"
#include "spatial/floor.h"

namespace gr::prox::ofdm {

struct Lock {
    Cut cut;
    Span delay_spread;        ///< of the taps that the words show, from the cut's window
    double evidence = 0;      ///< in nats, over all antennas
    std::vector<bool> heard;  ///< the antennas that would confirm it alone
    bool certain = false;     ///< whether chance is ruled out, so that a failure is a packet lost
};

class WordMatcher {
public:
    /// max_offset is in carrier spacings.
    WordMatcher(const Format& format, size_t antennas, double max_offset);

    /// The lock, if the words are there. The cut's window is near the middle of their prefix, and
    /// its offset is right modulo two carriers. Within a packet, the data are the same on all
    /// antennas, which then count as one.
    std::optional<Lock> confirm(const Stream& stream, Cut cut, bool in_packet);
    /// The same, but only at the offset that is nearest to one that is expected, and only if
    /// the words are so clear there that no other could do better.
    std::optional<Lock> confirm_near(const Stream& stream, Cut cut, bool in_packet,
                                     double expected);

private:
    /// The words against one hypothesis of the offset.
    struct Match {
        std::vector<float> taps;  ///< (antennas, period): the share of the energy at each delay
        std::vector<double> evidence;  ///< of each antenna, for the best reach of delays
        double total = -1, turn = 0;   ///< the turn is that left between the two words
        size_t first = 0;              ///< of that reach
    };
    /// Evidence that chance gives on average, and that it rarely exceeds.
    struct Limit {
        double mean, rare;
    };

    std::vector<float> energies(const Rows<Sample>& grid, size_t antennas, Span shifts) const;
    std::optional<Lock> confirm_within(const Stream& stream, Cut cut, bool in_packet, Span shifts);
    void match(const Rows<Sample>& grid, const std::vector<float>& energies, int shift,
               Match& found);
    Span place_window(const Match& found, int64_t& window);
    bool worth_trying(double evidence, Limit limit) const;

    const Format& format_;
    math::Fft fft_;
    int most_shift_;
    size_t period_, reach_;
    std::vector<std::vector<Sample>> weights_;  ///< the words' conjugates, over their joint norm
    double outside_ = 0, clean_evidence_ = 0;
    Limit alone_, together_, in_packet_;
    spatial::FloorEstimator floor_;
};

}  // namespace gr::prox::ofdm
