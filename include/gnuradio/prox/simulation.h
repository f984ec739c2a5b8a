// SPDX-License-Identifier: GPL-3.0-or-later
// Random numbers and the channel y = h x + noise, for simulations.
//
// Item i of a random sequence is a function of the key and i alone (Threefry-2x32-20; Salmon et
// al., "Parallel random numbers: as easy as 1, 2, 3", 2011). So a sequence is the same however it
// is cut into calls, and its items can be computed side by side in SIMD lanes.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::prox::sim {

using Sample = std::complex<float>;

/// A place in one random sequence.
struct Position {
    uint64_t key;
    uint64_t index;
};

/// Uniform 32-bit words.
void random_words(Position from, size_t count, uint32_t* out);

/// Circularly symmetric Gaussian samples with E|z|^2 = deviation^2.
void random_gaussian(Position from, size_t count, float deviation, Sample* out);

/// Turns independent rows into a Gauss-Markov sequence of the same power, in place:
/// row f becomes correlation * (row f - 1) + sqrt(1 - correlation^2) * (row f).
/// `previous` stands for row -1.
void correlate(const Sample* previous, double correlation, size_t frames, size_t antennas,
               Sample* rows);

/// A stretch of transmitted symbols, and the channels that they meet.
struct Transmission {
    const Sample* symbols;
    size_t slots;
    const Sample* channels;  ///< one row of `antennas` for each frame that the stretch touches
    size_t antennas;
    size_t frame_length;
    size_t first_slot;  ///< the first symbol's place in its frame
    Position noise;
    float deviation;
};

/// Writes the received samples as `slots` rows of `antennas`.
void propagate(const Transmission& sent, Sample* out);

/// The same samples, as one array of `slots` for each antenna.
void propagate(const Transmission& sent, Sample* const* out);

}  // namespace gr::prox::sim
