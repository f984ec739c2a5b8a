// SPDX-License-Identifier: GPL-3.0-or-later
// The settings, inputs and outputs of the detector and its stages.
//
// The model is y[n] = h x[n] + noise. A frame is K+1 slots, of which slot 0 carries the pilot.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace gr::prox {

using Sample = std::complex<float>;

constexpr size_t kMaxAntennas = 1024;
constexpr size_t kMaxDataSlots = 256;
constexpr size_t kMaxWindow = 4096;
/// Learning a covariance takes time in proportion to the cube of this.
constexpr size_t kMaxNullingAntennas = 256;

/// The value is the number of points.
enum class Modulation { bpsk = 2, qpsk = 4, psk8 = 8, qam16 = 16 };
enum class Algorithm { prox, aprox, refined, ml, taser, mrc, mrc_rt, mrc_dd };

/// Every algorithm, with its name in Python and on the command line.
std::vector<std::pair<std::string, Algorithm>> algorithms();

constexpr size_t bits_per_symbol(Modulation modulation) {
    return modulation == Modulation::bpsk   ? 1
           : modulation == Modulation::qpsk ? 2
           : modulation == Modulation::psk8 ? 3
                                            : 4;
}

struct Config {
    size_t antennas = 16;
    size_t data_slots = 16;
    Modulation modulation = Modulation::qpsk;
    Algorithm algorithm = Algorithm::prox;
    int iterations = 0;     ///< 0 selects the default
    float alpha_scale = 0;  ///< α / λmax; 0 selects the default
    float rho = 0;          ///< 0 selects the default
    bool fixed_point = false;
    bool differential = false;
    bool track = false;
    size_t node_budget = 100000;  ///< tree nodes that Algorithm::ml may visit in one frame
    size_t threads = 1;
    /// 16-QAM's indices are Gray-coded, which suits a decoder, in place of GNU Radio's order.
    bool gray_labels = false;
    bool null_interference = false;
    size_t window = 64;  ///< frames from which interference is learnt; 1 for each frame alone

    size_t slots() const { return data_slots + 1; }
    /// Whether a frame's result depends on the frames before it.
    bool sequential() const { return track || (null_interference && window > 1); }
};

/// Returns config with its defaults filled in. Throws std::invalid_argument, naming the field,
/// for a value outside its limits or a combination that does not exist. With 16-QAM,
/// Algorithm::prox becomes Algorithm::refined.
Config resolve(Config config);

/// Where the samples are. Frame f starts at sample f * hop of every antenna.
struct Input {
    /// One pointer to antennas interleaved sample by sample, or one pointer an antenna.
    const Sample* const* ports;
    bool interleaved;
    size_t hop;
    size_t frames;
};

/// Where the results go, frame after frame. Only symbols is required.
struct Output {
    uint8_t* symbols;           ///< K a frame
    Sample* channel = nullptr;  ///< B a frame
    float* snr_db = nullptr;
    bool* valid = nullptr;
    bool* exhausted = nullptr;  ///< the node budget ran out
    float* llr = nullptr;       ///< K * bits a frame, most significant first, positive for 1
    float* inr_db = nullptr;    ///< interference over noise; written only with null_interference
};

}  // namespace gr::prox
