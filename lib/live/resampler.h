// SPDX-License-Identifier: GPL-3.0-or-later
// One stream from one sample rate to any other, by a bank of Kaiser-windowed sinc filters.
#pragma once

#include <gnuradio/prox/types.h>

#include <cstdint>
#include <vector>

namespace gr::prox::live {

/// Output n is the input at instant n · input_rate / output_rate, exactly, however long the stream.
///
/// The filter reaches `reach` periods of the lower rate to either side, and is 6 dB down at that
/// rate's band edge. It is flat, and aliases are 55 dB down, over 1 - 3.6 / (2 reach) of that band.
class Resampler {
public:
    /// Only the ratio of the rates matters. Zero for any argument throws std::invalid_argument.
    Resampler(uint32_t input_rate, uint32_t output_rate, size_t reach);

    /// How many inputs follow an output's instant before it comes out.
    size_t latency() const { return taps_ / 2; }

    /// Appends the outputs that these samples complete.
    void push(const Sample* samples, size_t count, std::vector<Sample>& out);

private:
    uint64_t input_rate_, output_rate_;
    size_t taps_, phases_;
    std::vector<float> bank_;   ///< phases_ + 1 filters, with each tap stored twice
    std::vector<Sample> held_;  ///< from the next output's first tap on
    uint64_t fraction_ = 0;     ///< of the next output's instant, in units of 1 / output_rate_
};

}  // namespace gr::prox::live
