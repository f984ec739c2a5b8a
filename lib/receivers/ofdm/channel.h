// SPDX-License-Identifier: GPL-3.0-or-later
// The channel's taps, by a Kalman smoother over the OFDM symbols of a frame.
//
// Each tap is Gaussian with the power that the delay profile gives it, and follows
//   h[t] = ρ exp(jθ[t]) h[t-1] + innovation.
// The turn θ[t] is common to all taps, as from a carrier offset or phase noise. ρ and θ are
// estimated, so one model covers a still channel and one that is new in every OFDM symbol.
#pragma once

#include <cmath>
#include <vector>

#include "receivers/ofdm/fft.h"
#include "receivers/ofdm/frame.h"
#include "receivers/ofdm/square.h"

namespace gr::prox::ofdm {

struct Tap {
    size_t member, delay;  ///< the delay is modulo N
    double power;
    bool half = false;  ///< the tap lies half a sample after its delay
    /// What the smoother found. The powers are most likely where energy equals freedom.
    double energy = 0;     ///< of the estimated innovations, in units of their variances
    double freedom = 0;    ///< how many of those innovations the evidence determines
    double explained = 0;  ///< the mean fraction of the tap's power that it determines
};

/// The taps of each group, in the order of its members.
using Taps = std::vector<std::vector<Tap>>;

class ChannelSmoother {
public:
    /// innovation is the first guess of 1 - ρ².
    explicit ChannelSmoother(const Shape& shape, double innovation = 0.1);

    /// The evidence is the log-likelihood 2 Re(Hᴴ vector) - Hᴴ matrix H of each cell's channel.
    /// Returns the mean square change of the channel per cell, in units of the noise.
    double smooth(const Gaussians& evidence, Taps& taps);

    /// The mean and the covariance of each cell's channel.
    const Gaussians& channel() const { return channel_; }
    /// ρ exp(jθ[t]), which is 0 until the first pass.
    Value transition(size_t t) const { return std::sqrt(1 - innovation_) * turns_[t]; }
    /// Whether the next pass would keep 1 - ρ² within a factor of three.
    bool steady() const {
        return next_innovation_ < 3 * innovation_ && innovation_ < 3 * next_innovation_ + 1e-3;
    }

private:
    /// The taps of one group in one OFDM symbol, each divided by its amplitude.
    struct State {
        std::vector<Value> mean;
        Square covariance, predicted_precision;
    };

    State& state(size_t t, size_t group) { return states_[t * shape_.groups + group]; }
    std::vector<Value> observe(const Gaussians& evidence, size_t t, size_t group,
                               const std::vector<Tap>& taps, Square& precision);
    void filter(const Gaussians& evidence, const Taps& taps);
    void smooth_backwards(size_t group, std::vector<Tap>& taps, double& energy, double& freedom);
    double to_carriers(const Gaussians& evidence, size_t t, size_t group,
                       const std::vector<Tap>& taps);

    Shape shape_;
    Fft fft_;                ///< of 2N points, for delays in half samples
    double innovation_ = 1;  ///< 1 - ρ²
    double next_innovation_;
    Value drift_ = 0;           ///< the weighted sum of the turns
    std::vector<Value> turns_;  ///< exp(jθ[t])
    std::vector<State> states_;
    Gaussians channel_;
    std::vector<Value> scratch_;
};

}  // namespace gr::prox::ofdm
