// SPDX-License-Identifier: GPL-3.0-or-later
// Follows one steady line and subtracts it, block by block, and cancels I/Q images.
//
// The line's complex amplitude is a straight line in time, which a Kalman filter follows. A block
// that disagrees with the prediction starts the filter afresh. So a line that wanders is fitted to
// each block alone, and a still one takes ever less of the signal with it.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

namespace gr::prox::front {

class SpurCanceller {
public:
    /// The frequency is in cycles per sample, and stays if it is 0. `real` samples have the line at
    /// both signs of it.
    SpurCanceller(double frequency, bool real);

    /// Takes the stream's next samples. Returns false, and leaves them as they are, if the line
    /// has gone or has jumped in level.
    bool cancel(Sample* samples, size_t count);

    double frequency() const;
    /// Whether the line's amplitude differs significantly from zero.
    bool present() const;

private:
    using Value = std::complex<double>;
    /// The amplitude at a block's centre, its change per sample, and their errors' covariance.
    struct Fit {
        Value level, slope;
        double level_variance, covariance, slope_variance;
    };

    Fit measure(const Sample* samples, size_t count);
    Fit fit_alone(const Sample* samples, size_t count);
    bool merge(const Fit& measured);
    void advance(double samples);
    void retune();
    void subtract(Sample* samples, size_t count) const;

    bool real_, started_ = false;
    double step_, phase_ = 0;  ///< in radians; the phase is that at the block's centre
    Fit fit_{};
    std::vector<Sample> carrier_, turned_;
    std::vector<char> silent_;
};

/// x -= image conj(x)
void cancel_image(Sample image, Sample* samples, size_t count);

}  // namespace gr::prox::front
