// SPDX-License-Identifier: GPL-3.0-or-later
// Exact ML-JED by sphere decoding, one frame at a time.
//
// All candidates have the same norm, so the s that maximises sᴴGs minimises sᴴ(aI - G)s = ‖Ls‖²,
// for any a > λmax and a lower triangular L. Row n of Ls needs only s[0..n], which makes a tree.
#pragma once

#include <vector>

#include "mapping/constellation.h"

namespace gr::prox {

class SphereDecoder {
public:
    using Value = std::complex<double>;

    explicit SphereDecoder(const Config& config);

    /// The caller fills in the lower triangle of G, row after row, and a first guess.
    std::vector<Value> gram;
    std::vector<uint8_t> best;  ///< positions in Constellation::s; slot 0 is the pilot

    /// Improves best, given an estimate of λmax from below. Returns false if the node budget ran
    /// out before best was proven optimal.
    bool search(double eigenvalue);

private:
    struct Level {
        double cost[kMaxRotations];  ///< of the path through each point; infinite once it is taken
        uint8_t taken;
    };

    bool factorise(double a);
    void expand(size_t slot, double cost_so_far);

    Constellation points_;
    size_t slots_, budget_;
    std::vector<Value> factor_, path_;
    std::vector<Level> levels_;
};

}  // namespace gr::prox
