// SPDX-License-Identifier: GPL-3.0-or-later
// The steps of the paper's Algorithm 1, one at a time, in the paper's terms: s = conj(x).
// With N = K+1, matrices are N x N in row order. All throw std::invalid_argument as resolve() does.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox {

/// G = YᴴY for frames of N slots by B antennas.
void gram(const Config& config, const Sample* samples, size_t frames, Sample* gram);

/// Ĝ and the starting vector, for Algorithm::prox or aprox. Reads the lower triangle of G.
void preprocess(const Config& config, const Sample* gram, size_t frames, Sample* ghat,
                Sample* start);

/// The loop and the hard decisions, K per frame. Reads the lower triangle of Ĝ. If last is given,
/// it gets the last iterate, N per frame.
void iterate(const Config& config, const Sample* ghat, const Sample* start, size_t frames,
             uint8_t* symbols, Sample* last = nullptr);

/// The loop at the paper's word lengths, with ϱ = config.rho. Values are (real, imaginary) pairs.
/// Also throws if a word of ghat does not fit 12 bits or a word of start 6 bits.
void fixed_loop(const Config& config, const int16_t* ghat, const int8_t* start, size_t frames,
                int8_t* last);

/// The least-squares channel from the pilot and K symbol indices a frame.
void estimate_channel(const Config& config, const Sample* samples, const uint8_t* symbols,
                      size_t frames, Sample* channel);

/// Maximum-ratio combining with a known channel.
void mrc(const Config& config, const Sample* samples, const Sample* channel, size_t frames,
         uint8_t* symbols);

}  // namespace gr::prox
