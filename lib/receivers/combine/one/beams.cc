// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/beams.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::combine {
namespace {

// Frames to either side of an estimate, from the shortest average to the longest.
constexpr size_t kReaches[] = {1, 3, 10, kFrames};
// The share of the SNR that an estimate's error may cost before a longer average is tried: 0.07 dB.
constexpr double kLoss = 0.015;
// An estimate's error seldom exceeds its mean by this factor.
constexpr double kScatter = 4;
// Fewer vectors than this do not show how far to trust an estimate.
constexpr double kFewestSamples = 8;
// Sums in single precision leave about this share of the trace in every direction.
constexpr double kRounding = spatial::Whitener::kFloor;

class DirectionFinder {
public:
    DirectionFinder(const Frames& loud, const Whitening& whitening, const spatial::SignalTest& test)
        : loud_(loud),
          test_(test),
          whitening_(whitening),
          averaged_{Matrix(whitening.matrix.size()), 0},
          matrix_scratch_(whitening.matrix.size()) {}

    /// The whitened direction after frame `end`, if a signal stands out there.
    bool find(size_t end, Vector& direction) {
        double best = INFINITY;
        for (const size_t reach : kReaches) {
            const double loss = estimate(end, reach);
            if (!(loss < best)) continue;
            // Under fading, a longer average is of another channel, which a shorter one gives away.
            if (std::isfinite(best) && 1 - power(dot(vector_, direction)) > kScatter * best) break;
            direction = vector_;
            best = loss;
            if (best <= kLoss) break;
        }
        return std::isfinite(best);
    }

private:
    /// Sets vector_, and returns the share of the SNR that its error is expected to cost.
    double estimate(size_t end, size_t reach) {
        average(loud_, end, reach, averaged_);
        const double count = averaged_.count, rank = whitening_.rank;
        if (count < kFewestSamples) return INFINITY;
        transform(whitening_.matrix, averaged_.matrix, matrix_scratch_);
        const double trace = averaged_.matrix.trace(), squares = averaged_.matrix.squares();
        if (!(trace > 0)) return INFINITY;

        const double chance =
            test_.over_rest(whitening_.rank, 1 / (1 / count + 1 / whitening_.noise.count));
        // The eigenvalues' variance bounds the largest, which mostly settles it for noise.
        const double others = std::max(rank - 1, 1.0);
        const double variance = std::max(squares / rank - std::pow(trace / rank, 2), 0.0);
        const double bound = trace / rank + std::sqrt(variance * others);
        if (rank > 1 && bound * others < chance * (trace - bound)) return INFINITY;

        const double largest = principal(averaged_.matrix, vector_, vector_scratch_);
        // One antenna has no other direction to compare with, and no estimate to get wrong.
        if (rank == 1)
            return largest > test_.over_noise(1, count, whitening_.noise.count) ? 0 : INFINITY;
        // The rest are weighted by their size, so that nulled directions do not count.
        const double rest =
            (squares - largest * largest) / std::max(trace - largest, kRounding * trace);
        const double ratio = largest / std::max(rest, kRounding * trace);
        return ratio > chance ? (rank - 1) * ratio / (count * std::pow(ratio - 1, 2)) : INFINITY;
    }

    const Frames& loud_;
    const spatial::SignalTest& test_;
    const Whitening& whitening_;
    Estimate averaged_;
    Matrix matrix_scratch_;
    Vector vector_, vector_scratch_;
};

}  // namespace

Beams strongest_beams(const Context& context, const Whitening& whitening,
                      const spatial::SignalTest& test) {
    Beams beams{std::vector<std::optional<Beam>>(context.frames()), whitening};
    DirectionFinder finder(context.loud, whitening, test);
    Vector direction;
    for (size_t f = 0; f < beams.at.size() && whitening.rank > 0; ++f) {
        if (!finder.find(context.first + f, direction)) continue;
        Beam& beam = beams.at[f].emplace();
        beam.weights = multiply_adjoint(whitening.matrix, direction);
        beam.channel = multiply(whitening.noise.matrix, beam.weights);
    }
    return beams;
}

}  // namespace gr::prox::combine
