// SPDX-License-Identifier: GPL-3.0-or-later
// One frame of an OFDM grid, and the arrays that the detector's stages hand to each other.
//
// A cell is one carrier k of one OFDM symbol t, where y[t,k] = H[t,k] x[t,k] + noise.
#pragma once

#include <algorithm>
#include <vector>

#include "math/complex.h"
#include "receivers/ofdm/detector.h"

namespace gr::prox::ofdm {

/// The work of nulling grows with the square of a group's size in each cell.
constexpr size_t kMaxGroup = 8;
/// The data's amplitude over the pilots' is taken to lie within this factor of 1, or 34 dB.
constexpr double kMostGain = 50;
/// A difference of this many standard deviations is taken to be real. Chance gives it once in 370.
constexpr double kSignificant = 3;

struct Shape {
    size_t symbols, carriers, antennas;
};

/// `entries` rows of carriers for each OFDM symbol. Zeros pad a row to whole SIMD vectors.
template <typename T>
class Rows {
public:
    Rows(size_t symbols = 0, size_t entries = 0, size_t carriers = 0)
        : entries_(entries),
          pitch_((carriers + kPadding - 1) / kPadding * kPadding),
          values_(symbols * entries * pitch_) {}
    /// One row for each antenna.
    explicit Rows(const Shape& shape) : Rows(shape.symbols, shape.antennas, shape.carriers) {}

    T* row(size_t t, size_t entry = 0) { return values_.data() + (t * entries_ + entry) * pitch_; }
    const T* row(size_t t, size_t entry = 0) const {
        return values_.data() + (t * entries_ + entry) * pitch_;
    }
    void fill(T value) { std::fill(values_.begin(), values_.end(), value); }

private:
    static constexpr size_t kPadding = 16;

    size_t entries_, pitch_;
    std::vector<T> values_;
};

/// Consecutive antennas, within which noise may be correlated.
struct Group {
    size_t first, count;

    /// Where an entry lies in the lower triangle of a group's matrix, and how many there are.
    static size_t pair(size_t i, size_t j) { return i * (i + 1) / 2 + j; }
    size_t pairs() const { return pair(count, 0); }
};

/// Pilots on every Dth carrier cannot tell apart delays that differ by a period, N / D.
struct PilotPattern {
    /// Whether the pilots alone can show the noise floor, and where the taps end: with fewer, a
    /// floor from the quietest quarter of their period would rest on under three delays.
    bool suffices() const { return count >= kEnough; }
    static constexpr size_t kEnough = 12;

    size_t count = 0;      ///< in the OFDM symbol that has the most
    size_t total = 0;      ///< in the frame
    size_t words = 0;      ///< the OFDM symbols that come before the first data
    int period = 1;        ///< of the OFDM symbol that has the most
    int frame_period = 1;  ///< of the pilots of the whole frame together
};

/// The samples, with each antenna scaled to a typical power of 1, and the pilots to a mean one
/// of 1.
struct Frame {
    /// Samples that are zero, wild or not finite, and those of unused cells, become 0: "missing".
    /// Antennas that have no others are left out.
    Frame(const Settings& settings, const Grid& grid);

    Role role(size_t t, size_t k) const { return Role(int(roles.row(t)[k])); }
    /// The antennas that are in groups, which come first.
    size_t nullers() const {
        return groups.empty() ? 0 : groups.back().first + groups.back().count;
    }

    Shape shape;
    Rows<float> roles;  ///< as numbers, so that they can share SIMD lanes with the samples
    Rows<Sample> pilots, samples;
    PilotPattern pattern;
    std::vector<size_t> used;    ///< the carriers that some OFDM symbol uses
    std::vector<size_t> ports;   ///< which of the caller's antennas each one is
    std::vector<double> scales;  ///< what each antenna was divided by
    std::vector<Group> groups;   ///< the antennas that may null together; none without nulling
    double pilot_scale = 1;

    /// The data's amplitude if it is that of the points.
    double nominal_gain = 1;
    /// The data's amplitude that the received powers suggest, and its logarithm's deviation.
    double gain_from_powers = 1, gain_deviation = 0;

private:
    void take_cells(const Grid& grid);
    void find_pattern();
    void take_samples(const Settings& settings, const Grid& grid);
    void compare_powers();
};

}  // namespace gr::prox::ofdm
