// SPDX-License-Identifier: GPL-3.0-or-later
// The symbol-rate arithmetic of blind PSK reception, on frames of 16 symbols.
//
// Points lie at multiples of 2π / order. `rows` and `stream` hold two instants per symbol: its own,
// and the one half a period later. python/prox/reference/frame_sums.py has each function's
// equation.
#pragma once

#include <gnuradio/prox/types.h>

namespace gr::prox::psk::frame_sums {

constexpr size_t kFrame = 16;
/// The common phase is estimated twice per frame.
constexpr size_t kSlice = 8;

/// Each frame's channel, (F, B), from its symbols, (16 F, B), and the detected phase steps,
/// (F, 16). The phase that all antennas share is taken out: each channel is turned onto the
/// tracked one, and each tracked one onto its predecessor.
void channels(const Sample* symbols, const uint8_t* steps, const Sample* tracked, size_t frames,
              size_t antennas, size_t order, Sample* out);

/// Smooths each column of (count, columns) values with the triangular kernel that predicts a value
/// best from the others. `widths` are the half-widths to choose from. `others` leaves each value
/// itself out, `whole` does not, and `errors` has each column's score.
void smooth(const Sample* values, size_t count, size_t columns, const int64_t* widths,
            size_t choices, Sample* others, Sample* whole, double* errors);

/// stream = weightsᴴ row, with one of the (F, B) weights for each frame of rows.
void combine(const Sample* rows, const Sample* weights, size_t frames, size_t antennas,
             Sample* stream);

/// Per slice, the sum of the symbols' phasors to the power of `order`, each weighted by its power
/// up to its frame's limit. `weights` gets each frame's sum of those weights.
void raise(const Sample* stream, const float* limits, size_t frames, size_t order, Sample* sums,
           float* weights);

/// Takes a phase out of the stream, which is given in cycles for the middle of each slice.
/// `turns` gets its phasor for each symbol.
void turn_back(const Sample* stream, const double* cycles, size_t frames, Sample* out,
               Sample* turns);

/// The nearest points, and (4, F) means: the amplitude along them, the power, Gardner's timing
/// error on decisions, and the squared step from each point to the next.
void decide(const Sample* stream, size_t frames, size_t order, Sample* points, float* means);

/// The stream with its symbols filtered by an odd number of taps, and zeros beyond its ends. The
/// values between the symbols stay as they are.
void equalise(const Sample* stream, size_t frames, const Sample* taps, size_t length, Sample* out);

/// (16 F, B): each symbol's row less its frame's channel times what was sent.
void residual(const Sample* rows, const Sample* channels, const Sample* sent, size_t frames,
              size_t antennas, Sample* out);

/// (F, B): each antenna's mean power in frames of `length` rows, which is a multiple of 8.
void powers(const Sample* values, size_t frames, size_t length, size_t antennas, float* out);

}  // namespace gr::prox::psk::frame_sums
