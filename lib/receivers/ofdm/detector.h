// SPDX-License-Identifier: GPL-3.0-or-later
// Joint estimation of the channel and the data on any OFDM grid.
//
// The channel is a sum of taps, H[t,k] = Σ h[t,l] exp(-2πj k l / N). Detection alternates between
// these stages until the channel settles:
//   channel.h   the taps, from what the pilots and the soft symbols say of each cell
//   profile.h   which delays have taps, and their mean powers
//   symbols.h   each symbol, from the channel that all the other cells predict for its cell
//   noise.h     the noise of each antenna in each band of carriers, or its covariance
//   doppler.h   the leakage between carriers, where the taps change within an OFDM symbol
// passes.h runs them in order.
#pragma once

#include <gnuradio/prox/types.h>

#include <array>
#include <optional>
#include <vector>

namespace gr::prox::ofdm {

enum class Role : uint8_t { unused, pilot, data };

/// The first and the last delay, in samples.
using Span = std::array<int, 2>;

struct Settings {
    size_t antennas = 1, fft_len = 64;
    std::vector<Sample> points;  ///< 2, 4, 8 or 16 of them, in the order of their indices
    std::optional<Span> delays;  ///< where the taps are expected
    bool null_interference = false;
    int iterations = 20;  ///< the most passes over the data
};

/// A frame of T OFDM symbols with N = fft_len carriers, in order of frequency, on B antennas.
struct Grid {
    size_t symbols;
    const Sample* samples;  ///< (T, N, B)
    const Role* roles;      ///< (T, N)
    const Sample* pilots;   ///< (T, N)
};

/// The caller's arrays, which start as zeros. D counts the data cells, in the order of the grid.
struct Results {
    uint8_t* symbols;   ///< (D)
    float* llr;         ///< (D, bits), most significant first, positive for 1
    Sample* equalised;  ///< (D)
    Sample* channel;    ///< (T, N, B)
    float* noise;       ///< (T, N, B), as an amplitude
    float* snr_db;      ///< (T)
    bool* valid;        ///< (T)
    bool* exhausted;    ///< (T), the channel had more taps than fit
    int* delays;        ///< (T, 2)
};

/// Keeps nothing between calls, and may run in several threads at once.
void detect(const Settings& settings, const Grid& grid, const Results& results);

}  // namespace gr::prox::ofdm
