// SPDX-License-Identifier: GPL-3.0-or-later
// The channel's taps in every OFDM symbol of a frame, from the evidence of all cells.
//
// Each tap is Gaussian with the power that the delay profile gives it, and follows
//   h[t] = ρ exp(jθ[t]) h[t-1] + innovation.
// The turn θ[t] is common to all taps, as from a carrier offset or phase noise. ρ and θ are
// estimated, so one model covers a still channel and one that is new in every OFDM symbol.
//
// Each antenna has a Kalman smoother, which gives the variances. It leaves out how nulling couples
// the antennas, and may leave out how the evidence couples the taps. Conjugate gradients then find
// the exact means, with the smoothers as their preconditioner and two transforms per step.
#pragma once

#include "receivers/ofdm/precision.h"
#include "receivers/ofdm/rows.h"
#include "receivers/ofdm/tap_basis.h"

namespace gr::prox::ofdm {

/// The log-likelihood of a cell's channel H is 2 Re(Hᴴ Q⁻¹ sums) - weights · Hᴴ Q⁻¹ H. The antennas
/// of a branch have the same weights.
struct Evidence {
    explicit Evidence(const Shape& shape) : sums(shape), weights(shape) {}

    Rows<Sample> sums;
    Rows<float> weights;
};

/// Each cell's channel as all the other cells predict it.
struct Prediction {
    explicit Prediction(const Shape& shape) : mean(shape), variance(shape) {}

    Rows<Sample> mean;
    Rows<float> variance;
};

class ChannelSmoother {
public:
    /// innovation is the first guess of 1 - ρ².
    ChannelSmoother(const Shape& shape, double innovation);

    /// Returns the mean square change of the channel per cell, in units of the noise. `full` asks
    /// for filters that keep the coupling of the taps.
    double smooth(const Evidence& evidence, const Precision& precision, Taps& taps, bool full);
    /// Sets only scores() and information(), as for a channel without taps.
    void observe(const Evidence& evidence, const Precision& precision);
    /// Turns the channel of each OFDM symbol from `first` on to the phase of this evidence.
    void turn_to(const Evidence& evidence, const Precision& precision, size_t first);

    /// While one is given, it is every exp(jθ[t]).
    void hold_turn(std::optional<math::Value> turn) { held_turn_ = turn; }

    const Rows<Sample>& channel() const { return channel_; }
    const Prediction& prediction() const { return prediction_; }
    /// The gradient of the log-likelihood at channel(), and the sum of its variances on one row.
    const Rows<Sample>& scores() const { return scores_; }
    double information(size_t t, size_t a) const { return antennas_[a].information[t].plain; }
    /// ρ exp(jθ[t]), which is 0 until the first pass.
    math::Value transition(size_t t) const;
    /// Whether the next pass would keep about the same ρ.
    bool steady() const;

private:
    struct Antenna {
        TapBasis basis;
        TapFilter filter;
        std::vector<Tap> taps;
        Track means;  ///< without the turns
        Track matched, residual, direction, image;
        std::vector<rows::Sums> information;
    };

    void take_taps(size_t a, const std::vector<Tap>& taps, bool full);
    void follow_turns();
    void apply_system(const Evidence& evidence, const Precision& precision, const Branch& branch,
                      Track Antenna::*in, Track Antenna::*out);
    void solve(const Evidence& evidence, const Precision& precision, const Branch& branch);
    void find_variances(size_t a, std::vector<Tap>& taps, double& energy, double& freedom);
    void predict(const Evidence& evidence, const Precision& precision, const Branch& branch,
                 size_t t);

    Shape shape_;
    math::Fft whole_;
    std::optional<math::Fft> halves_;  ///< of 2N points, for delays in half samples
    double innovation_ = 1, next_innovation_;
    math::Value drift_ = 0;  ///< the weighted sum of the turns
    std::optional<math::Value> held_turn_;
    math::Vector phases_;  ///< the product of the turns up to each OFDM symbol
    std::vector<Antenna> antennas_;
    Rows<float> weights_;  ///< the evidence's, times each antenna's precision
    Rows<Sample> channel_, scores_, scratch_;
    Prediction prediction_;
};

}  // namespace gr::prox::ofdm
