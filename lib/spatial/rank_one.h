// SPDX-License-Identifier: GPL-3.0-or-later
// The three operations on the model y[n] = h s[n] + noise, for vectors y and h and scalars s.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox::spatial {

/// `count` vectors of `size` samples, `stride` samples apart. kOverrun finite samples follow them.
struct Vectors {
    const Sample* data;
    size_t size, stride, count;
};

/// out[n] = weightsᴴ y[n].
void combine(const Vectors& y, const Sample* weights, Sample* out);

/// The least-squares channel: h = Σ y[n] conj(s[n]) / Σ |s[n]|², or 0. Returns Σ |s[n]|².
float fit_channel(const Vectors& y, const Sample* s, Sample* h);

/// out[n] = y[n] - h s[n], end to end. out has room for kOverrun more, and does not overlap y.
void subtract(const Vectors& y, const Sample* h, const Sample* s, Sample* out);

}  // namespace gr::prox::spatial
