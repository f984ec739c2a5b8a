// SPDX-License-Identifier: GPL-3.0-or-later
// Joint estimation of the channel and the data on any OFDM grid.
//
// The channel is a sum of taps, H[t,k] = Σ h[t,l] exp(-2πj k l / N). A pass runs these stages:
//   symbols.h   each symbol, from the channel that all the other cells predict for its cell
//   noise.h     the noise of each antenna in each band of carriers, or their covariance
//   doppler.h   the leakage between carriers, where the taps change within an OFDM symbol
//   profile.h   which delays have taps, and their mean powers
//   channel.h   the taps, from what the pilots and the soft symbols say of each cell
// run.h holds them together, strategies.h starts and stops them, and verdict.h judges the outcome.
#pragma once

#include <gnuradio/prox/types.h>

#include <array>
#include <memory>
#include <optional>
#include <vector>

namespace gr::prox::ofdm {

enum class Role : uint8_t { unused, pilot, data };

/// The first and the last delay, in samples.
using Span = std::array<int, 2>;

struct Settings {
    size_t antennas = 1, fft_len = 64;
    std::vector<Sample> points;        ///< 2, 4, 8 or 16 of them, in the order of their indices
    std::optional<Span> delay_spread;  ///< where the taps are expected
    bool null_interference = false;
    int iterations = 20;  ///< the most passes over the data from any one start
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
    float* llr;         ///< (D, bits), most significant first, positive for 1; 0 unless valid
    Sample* equalised;  ///< (D)
    Sample* channel;    ///< (T, N, B)
    float* noise;       ///< (T, N, B), as an amplitude
    float* snr_db;      ///< (T)
    bool* valid;        ///< (T)
    bool* exhausted;    ///< (T), the frame reached the bound on its work before it settled
    int* delay_spread;  ///< (T, 2)
};

/// The most samples of a frame, over all antennas. Each takes about 150 bytes in each run.
constexpr size_t kMaxFrameSamples = 1 << 22;
/// The SNR that is reported where there is no signal.
constexpr float kNoSignalDb = -60;

/// What nulling keeps from one frame for the next; noise.h has the definition.
struct Interference;
/// An empty memory, in which each frame's weight fades over about this many frames.
std::shared_ptr<Interference> make_memory(double window_frames);

/// Without a memory, it may run in several threads at once.
void detect(const Settings& settings, const Grid& grid, const Results& results,
            Interference* memory = nullptr);

}  // namespace gr::prox::ofdm
