// SPDX-License-Identifier: GPL-3.0-or-later
// The inverse of the noise's covariance in every cell, which weighs all evidence.
#pragma once

#include "receivers/ofdm/frame.h"

namespace gr::prox::ofdm {

/// Antennas whose noise is independent of all others': one antenna, or a group that nulls.
struct Branch : Group {
    /// The rest is for a group alone, and is the same in all OFDM symbols.
    Rows<Sample> inverse;  ///< the lower triangle of Q⁻¹
    Rows<float> diagonal;  ///< its diagonal
    Rows<float> log_det;   ///< of Q
    Rows<float> share;     ///< 1 over the number of cells that Q is the mean of
};

struct Precision {
    /// Starts as independent noise of unit power.
    explicit Precision(const Shape& shape);

    /// Makes each antenna a branch of its own.
    void separate();
    /// Makes a branch of a group, whose antennas must be separate.
    void join(Branch branch);

    /// The precision of antenna `member` of a branch, given the noise of the others.
    const float* diagonal(size_t t, const Branch& branch, size_t member) const {
        return branch.count > 1 ? branch.diagonal.row(0, member) : own.row(t, branch.first);
    }
    /// Sets out to row `member` of Q⁻¹ v, where v is a branch's rows from in.row(in_t, in_first)
    /// on.
    void apply(size_t t, const Branch& branch, size_t member, const Rows<Sample>& in, size_t in_t,
               size_t in_first, Sample* out) const;

    Shape shape;
    Rows<float> own;  ///< 1 over each antenna's power of noise and interference
    std::vector<Branch> branches;
};

}  // namespace gr::prox::ofdm
