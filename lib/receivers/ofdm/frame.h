// SPDX-License-Identifier: GPL-3.0-or-later
// One frame of an OFDM grid, and the arrays that the detector's stages hand to each other.
//
// A cell is one carrier k of one OFDM symbol t, where y[t,k] = H[t,k] x[t,k] + noise. The antennas
// form groups, and noise is correlated only within a group. Without nulling a group is one antenna.
#pragma once

#include <algorithm>
#include <complex>
#include <cstdint>
#include <utility>
#include <vector>

#include "receivers/ofdm/detector.h"

namespace gr::prox::ofdm {

using Value = std::complex<double>;

/// The work of nulling grows with the cube of a group's size.
constexpr size_t kMaxMembers = 8;

struct Shape {
    size_t symbols, carriers, groups, members;

    /// The entries in the lower triangle of a group's matrices.
    size_t pairs() const { return pair(members, 0); }
    static size_t pair(size_t i, size_t j) { return i * (i + 1) / 2 + j; }
    /// The antennas, and those that only fill the last group.
    size_t antennas() const { return groups * members; }
};

/// `entries` numbers for each group in each cell. The carriers of one entry are consecutive.
template <typename T>
class Cells {
public:
    Cells(const Shape& shape, size_t entries)
        : shape_(shape),
          entries_(entries),
          values_(shape.symbols * shape.groups * entries * shape.carriers) {}

    T* row(size_t t, size_t group, size_t entry = 0) { return &values_[first(t, group, entry)]; }
    const T* row(size_t t, size_t group, size_t entry = 0) const {
        return &values_[first(t, group, entry)];
    }
    void fill(T value) { std::fill(values_.begin(), values_.end(), value); }

private:
    size_t first(size_t t, size_t group, size_t entry) const {
        return ((t * shape_.groups + group) * entries_ + entry) * shape_.carriers;
    }

    Shape shape_;
    size_t entries_;
    std::vector<T> values_;
};

/// A vector and a Hermitian matrix for each group in each cell.
struct Gaussians {
    explicit Gaussians(const Shape& shape)
        : vector(shape, shape.members), matrix(shape, shape.pairs()) {}

    Cells<Value> vector, matrix;
};

/// The samples, with each antenna scaled to a typical power of 1, and the pilots to a mean one
/// of 1.
struct Frame {
    /// Samples that are zero or not finite, and those of unused cells, become 0: "missing".
    Frame(const Settings& settings, const Grid& grid);

    Role role(size_t t, size_t k) const { return roles[t * shape.carriers + k]; }
    Value pilot(size_t t, size_t k) const {
        return Value(pilots[t * shape.carriers + k]) / pilot_scale;
    }

    /// The data's amplitude if it is that of the points. Pilots far from 1 are taken to be in other
    /// units, and as strong as the data.
    double nominal_gain() const {
        return pilot_scale > 0.25 && pilot_scale < 4 ? 1 / pilot_scale : 1;
    }
    /// The data's amplitude that the received powers suggest, and its logarithm's deviation.
    std::pair<double, double> gain_from_powers() const;

    Shape shape;
    const Role* roles;
    const Sample* pilots;
    double pilot_scale = 1;
    Cells<Value> samples;
    std::vector<double> scales;  ///< what each antenna was divided by; 0 if it has no samples
    std::vector<size_t> used;    ///< the carriers that some OFDM symbol uses
};

}  // namespace gr::prox::ofdm
