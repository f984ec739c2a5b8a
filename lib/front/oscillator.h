// SPDX-License-Identifier: GPL-3.0-or-later
// Complex carriers, and mixing with them.
#pragma once

#include <gnuradio/prox/types.h>

#include "math/complex.h"

#include "math/complex.h"

namespace gr::prox::front {

/// exp(j (phase + n step)) for n = 0, 1, ...
class Oscillator {
public:
    Oscillator(double phase, double step)
        : value_(std::polar(1.0, phase)), step_(std::polar(1.0, step)) {}

    Sample next() {
        const Sample now(value_);
        value_ = times(value_, step_);
        return now;
    }

private:
    std::complex<double> value_, step_;
};

/// out[n] = exp(j (phase + n step)) for n below count.
void oscillate(double phase, double step, size_t count, Sample* out);

/// out[n] = (in[n] - offset) turns[n] for n below count. out may be in.
void mix(const Sample* in, Sample offset, const Sample* turns, size_t count, Sample* out);

/// out[n] = in[n] conj(turns[n]) for n below count. out may be in.
void unmix(const Sample* in, const Sample* turns, size_t count, Sample* out);

/// out[n] = in[n] turn for n below count. out may be in.
void mix_one(const Sample* in, Sample turn, size_t count, Sample* out);

}  // namespace gr::prox::front
