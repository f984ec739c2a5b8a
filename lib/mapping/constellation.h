// SPDX-License-Identifier: GPL-3.0-or-later
// The constellations, as the paper's s = conj(x). constellation-inl.h decides on them in SIMD
// lanes.
//
// Points are held by position. For PSK that is the number of steps of 2π/M anticlockwise from the
// pilot. For 16-QAM it is 4 i + q, where i and q count the levels of x's two axes from below.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

namespace gr::prox {

constexpr size_t kMaxOrder = 16;
constexpr size_t kMaxRotations = 8;

class Constellation {
public:
    explicit Constellation(const Config& config);

    Modulation modulation;
    size_t order;
    /// The number of rotations that map the constellation onto itself.
    size_t rotations;
    /// The RMS size of the points. QPSK runs on ±1±j, as in the paper, so that its projection clips
    /// at ±1, and 16-QAM runs on odd whole numbers.
    float scale;
    Sample s[kMaxOrder];                           ///< the point at each position
    uint8_t index[kMaxOrder];                      ///< the symbol index at each position
    Sample by_index[kMaxOrder];                    ///< the point of each symbol index
    std::complex<double> rotation[kMaxRotations];  ///< exp(2πj r / rotations)

    bool psk() const { return modulation != Modulation::qam16; }
    bool real() const { return modulation == Modulation::bpsk; }
    Sample pilot() const { return s[psk() ? 0 : 12]; }
    /// The pilot's energy over the mean energy of a point.
    float pilot_energy() const { return psk() ? 1 : 1.8f; }

private:
    void place_psk();
    void place_qam(bool gray_labels);
};

namespace mapping {

/// The points x by symbol index, at unit mean power, for 1 to 4 bits. 16-QAM has Gray labels.
const std::vector<Sample>& points(int bits);

}  // namespace mapping
}  // namespace gr::prox
