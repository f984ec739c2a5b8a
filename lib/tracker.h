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

#include "points.h"

namespace gr::prox {

class Tracker {
public:
    using Value = std::complex<double>;

    explicit Tracker(const Config& config);

    /// The caller fills these in for each frame: the sums of y conj(x) over the pilot's slot and
    /// over the data slots, as decided without tracking. Differential frames are all data.
    std::vector<Value> pilot, data;

    struct Verdict {
        size_t turn;    ///< the data's sum is to be multiplied by Points::turn[turn]
        double weight;  ///< the prior is worth this many pilots
        /// The chance that a further turn by each position would have been right.
        double belief[kMaxOrder];
    };
    /// The predicted channel, which update() sets.
    std::vector<Value> prior;

    /// noise is this frame's estimate of N0, and snr of the SNR.
    Verdict update(double noise, double snr);
    void reset();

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
    bool weigh_turns(const Sums& sums, const Fit& fit, double snr, Verdict& verdict);
    void learn(const Sums& sums, const Fit& fit, Value turn, bool continues);

    Points points_;
    double slots_, data_slots_, memory_, noise_step_;

    std::vector<Value> channel_;
    bool locked_;
    double noise_, belief_[kMaxOrder];
    /// Fading sums over frames, in units of N0: |m|², mᴴz, |z|², and the number of terms.
    double mm_, zz_, terms_;
    Value mz_;
};

}  // namespace gr::prox
