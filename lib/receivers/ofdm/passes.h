// SPDX-License-Identifier: GPL-3.0-or-later
// One run of the detector over a frame: the order of its stages, and when it stops.
#pragma once

#include "receivers/ofdm/channel.h"
#include "receivers/ofdm/noise.h"
#include "receivers/ofdm/profile.h"
#include "receivers/ofdm/symbols.h"

namespace gr::prox::ofdm {

class Passes {
public:
    /// With free_gain the data's amplitude is estimated, and otherwise it is that of the points.
    Passes(const Settings& settings, const Frame& frame, Start start, bool free_gain);

    /// -Σ log p(y | all the other cells), up to a constant. Runs can be compared by it, since it
    /// does not favour a channel with more taps.
    double cost();
    /// Whether the data and the pilots ask for different amplitudes.
    bool gain_in_doubt() const;
    /// Whether the signal is stronger than the noise and interference on every antenna.
    bool signal_dominates() const;
    bool span_in_doubt() const { return profile_.doubtful(); }
    void write(const Results& results);

private:
    void find_taps();
    bool pilots_deny() const;
    void follow_pilots();
    void follow_data();
    void weigh(bool with_data, bool last = false, const Results* results = nullptr);
    double smooth();
    Spectra spectra();
    /// The data's amplitude that the last pass suggests, or the present one if it fits.
    double suggested_gain() const;

    const Settings& settings_;
    const Frame& frame_;
    const Start start_;
    const bool free_gain_;
    double data_gain_;
    Fit first_votes_;  ///< of the pilots, before the data had any say
    Cells<Value> samples_;
    Fft fft_;
    ChannelSmoother smoother_;
    DelayProfile profile_;
    NoiseModel noise_;
    SoftSymbols soft_;
    Gaussians evidence_;  ///< that from which the smoother found its channel
};

}  // namespace gr::prox::ofdm
