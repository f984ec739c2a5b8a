// SPDX-License-Identifier: GPL-3.0-or-later
// Carries the channel from frame to frame: a Kalman filter whose model is learnt from the data.
//
// The next frame's own estimate z is regressed on this frame's filtered channel m. The slope, which
// is complex and so follows a phase drift, predicts the channel, and the scatter says how far to
// trust the prediction. On independent channels the slope is 0 and the prior says nothing.
//
// Which of the M rotations of m is the true one is kept as a belief that every pilot updates, so
// a wrong lock lasts only until the pilots outvote it.
#pragma once

#include <vector>

#include "mapping/constellation.h"

namespace gr::prox {

class ChannelTracker {
public:
    using Value = std::complex<double>;

    ChannelTracker(const Config& config, size_t rows);

    /// The caller fills these in for each frame: the sums of y conj(x) over the pilot's slot and
    /// over the data slots, as decided without tracking. Differential frames are all data.
    std::vector<Value> pilot, data;

    struct Update {
        size_t turn;    ///< the data's sum is to be multiplied by Constellation::rotation[turn]
        double weight;  ///< the prior is worth this many pilots
        /// The chance that a further turn by each position would have been right.
        double belief[kMaxRotations];
    };
    /// The predicted channel, which update() sets.
    std::vector<Value> prior;

    /// noise is this frame's estimate of N0, and snr of the SNR. The energies are Σ |x|² over the
    /// whole frame and over its data.
    Update update(double noise, double snr, double energy, double data_energy);
    void reset();
    /// The filtered channel, for a front end to convert when it changes what the rows mean.
    std::vector<Value>& channel() { return channel_; }

private:
    struct Fit {
        Value slope;
        double scatter;  ///< E|z - slope m|² / N0 for one antenna
    };
    struct Sums {
        Value with_pilot, with_data;  ///< mᴴ pilot and mᴴ data
        Value across;                 ///< pilotᴴ data
        double channel, pilot, data;  ///< the energies
        double antennas;              ///< that are alive in this frame
    };

    Sums sums() const;
    Fit fit() const;
    bool weigh_turns(const Sums& sums, const Fit& fit, double snr, Update& result);
    void learn(const Sums& sums, const Fit& fit, Value turn, bool continues);

    Constellation constellation_;
    double memory_, noise_step_;
    double energy_ = 0, data_energy_ = 0;  ///< of the frame at hand

    std::vector<Value> channel_;
    bool locked_;
    double noise_, belief_[kMaxRotations];
    /// Fading sums over frames, in units of N0: |m|², mᴴz, |z|², and the number of terms.
    double mm_, zz_, terms_;
    Value mz_;
};

}  // namespace gr::prox
