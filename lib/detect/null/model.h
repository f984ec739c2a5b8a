// SPDX-License-Identifier: GPL-3.0-or-later
// What nulling knows of noise and interference: their covariance Q, B x B, from the residuals
// y - h x of decoded frames.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

#include "spatial/noise.h"
#include "simd/matrix.h"

namespace gr::prox::null {

/// One frame after decoding. Channels have B entries, and points N.
struct Decoded {
    const Sample* samples;  ///< (N, B), as received
    const Sample* points;   ///< the decided x
    const Sample* white;    ///< the channel as the detector saw it, after whitening
    const Sample* fitted;   ///< that channel back at the antennas
    const Sample* channel;  ///< and with the interference taken out of it
    double symbols;         ///< what the channel estimate is worth
};

/// Sums over decoded frames.
class Residuals {
public:
    Residuals(size_t antennas, size_t slots);

    /// The sums are up to date only after flush().
    void add(const Decoded& frame);
    void flush();
    void add(const Residuals& other, double weight);
    void clear();

    spatial::Covariance covariance;
    std::vector<double> channel_power;  ///< Σ |h[b]|² over the frames that hold a signal
    double frames = 0, symbols = 0;

private:
    size_t slots_, pending_ = 0;
    std::vector<Sample> residuals_;
};

class Model {
public:
    /// It starts as white noise of unit power.
    Model(size_t antennas, size_t slots);

    void learn(const Residuals& residuals);
    /// Takes a guess at Q as it is, and leaves channel estimates alone.
    void assume(const spatial::Covariance& covariance);

    const spatial::Whitener& whitener() const { return noise_.whitener(); }
    /// All that whitening removes over the noise, as a ratio. Unequal noise floors count too.
    double interference_to_noise() const { return interference_to_noise_; }

    /// From count whitened channels to Decoded::fitted and Decoded::channel.
    void restore(const Sample* white, size_t count, Sample* fitted, Sample* channel) const;

private:
    void learn_channel_filter(const Residuals& residuals);

    size_t antennas_, slots_;
    spatial::NoiseEstimator noise_;
    spatial::Whitener scratch_whitener_;
    spatial::Covariance scaled_;
    std::vector<spatial::Covariance::Value> entries_;
    std::vector<double> loading_;
    double interference_to_noise_ = 0;
    bool filters_ = false;
    simd::Matrix channel_filter_;
};

}  // namespace gr::prox::null
