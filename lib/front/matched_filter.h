// SPDX-License-Identifier: GPL-3.0-or-later
// The root-raised-cosine matched filter, evaluated only at the instants that are asked for:
//
//     out(t) = sum over n of p((n - t) / sps) (x[n] - dc) exp(-j carrier(n)),  scaled to pass DC.
//
// It is thus mixer, filter and resampler in one, and keeps no state between calls.
#pragma once

#include <vector>

#include "front/history.h"

namespace gr::prox::front {

/// What is taken out of the samples before they are filtered.
struct Mixer {
    double phase = 0;            ///< the carrier's, in radians, at the first output's instant
    double frequency = 0;        ///< radians per sample
    const Sample* dc = nullptr;  ///< one value per antenna, or none
};

class MatchedFilter {
public:
    /// sps is any number from 2 up, and rolloff is from 0 to 1; other values throw
    /// std::invalid_argument. The pulse is tapered to zero `reach` symbol periods to either side.
    /// At a roll-off of 0.35, a reach of 6 leaves intersymbol interference 48 dB down, and a
    /// neighbour that is 1.45 symbol rates away 75 dB down. Smaller roll-offs need more.
    MatchedFilter(double sps, double rolloff, double reach);

    double sps() const { return sps_; }
    double rolloff() const { return rolloff_; }
    /// The samples that an output needs to either side of its instant.
    int margin() const { return half_ + 1; }

    /// Whether history has all that the output at `instant`, in samples, needs.
    bool covers(const History& history, double instant) const {
        return instant + margin() < history.end();
    }

    /// Sets `rows` to the outputs at first, first + step, ..., (count, B), and kOverrun spare
    /// values. step is positive. Several threads may call this at once.
    void sample(const History& history, double first, double step, size_t count,
                std::vector<Sample>& rows, const Mixer& mixer = {}) const;

    /// The same for a range of antennas, into exactly (count, antennas) values.
    void sample(const History& history, int first_antenna, int antennas, double first, double step,
                size_t count, Sample* rows, const Mixer& mixer = {}) const;

    /// The filter alone on one plain run of samples: out[n * stride] is the output at instants[n],
    /// in samples from run[0]. It reads margin() samples before each, and margin() + kOverrun
    /// after.
    void apply(const Sample* run, const double* instants, size_t count, Sample* out,
               size_t stride = 1) const;

private:
    /// Sets the taps for an instant from 0 up, and returns the sample before that instant.
    int64_t locate(double instant, const float*& taps) const {
        const int64_t place = instant * fractions_ + 0.5;
        taps = &bank_[(place & (fractions_ - 1)) * 2 * taps_];
        return place >> __builtin_ctzl(fractions_);
    }

    double sps_, rolloff_;
    int half_;                 // the taps to either side
    size_t taps_;              // padded with zeros to whole vectors
    int64_t fractions_;        // a power of two
    std::vector<float> bank_;  // for each fraction of a sample, the taps, each stored twice
};

}  // namespace gr::prox::front
