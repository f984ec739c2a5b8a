// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/nulling.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::combine {
namespace {

// A source belongs in the band if it has this share of the band's strongest direction, and is this
// much stronger there, 15 dB, than at the edges.
constexpr double kOwnShare = 0.8, kOwnRatio = 30;
// A neighbour is nulled as if it had this many times its mean power, since it may start in
// mid-block, and an error in its direction hides some of it.
constexpr double kDeeper = 3;
// A second source counts if it is this far above the noise, and has this share of the first one's
// power over all that is outside the band. Fading within an average makes less out of one source.
constexpr double kSecondSnr = 2.5, kSecondShare = 0.02;
// A weaker one is nulled too, if that leaves this share of the first one.
constexpr double kFaintSnr = 1.5, kAffordable = 0.5;
// The band's sources are compared at every kStride-th frame, over kReach frames to either side.
constexpr size_t kStride = 4, kReach = 3;

/// The whitened directions that stand out at the band's edges, but for the wanted signal's own.
std::vector<Vector> suspects(const Matrix& edges, double limit, const Matrix& loud, size_t most) {
    std::vector<Vector> axes;
    const Eigenpairs pairs = eigenpairs(edges);
    Vector axis, scratch;
    const double strongest = principal(loud, axis, scratch);
    for (size_t k = 0; k < most && pairs.values[k] > limit; ++k) {
        const double inside = power_along(loud, pairs.vectors[k]);
        const bool own = inside > kOwnShare * strongest && inside > kOwnRatio * pairs.values[k];
        if (!own) axes.push_back(pairs.vectors[k]);
    }
    return axes;
}

/// Nulls the suspects as far as the band holds them, and returns the power that it nulled.
///
/// By Capon's estimate, the sources within the axes A have the covariance (Aᴴ R⁻¹ A)⁻¹. The sum may
/// span more decibels than a new factorisation would resolve, so the whitening is updated in place.
double deepen(const std::vector<Vector>& axes, Matrix loud, double limit, Whitening& whitening) {
    // Dead antennas have no noise, and the inverse needs some.
    for (size_t b = 0; b < loud.size(); ++b) loud[b][b] += whitening.matrix.diagonal(b) == 0;
    if (axes.empty() || !invert(loud)) return 0;
    Matrix inverse(axes.size());
    for (size_t j = 0; j < axes.size(); ++j) {
        const Vector column = multiply(loud, axes[j]);
        for (size_t i = j; i < axes.size(); ++i) inverse[i][j] = dot(axes[i], column);
    }
    const Eigenpairs pairs = eigenpairs(inverse);
    double nulled = 0;
    for (size_t k = 0; k < axes.size(); ++k) {
        if (!(pairs.values[k] > 0 && pairs.values[k] * limit < 1)) continue;
        const double excess = 1 / pairs.values[k] - 1;
        Vector axis(loud.size());
        for (size_t i = 0; i < axes.size(); ++i) {
            for (size_t b = 0; b < axis.size(); ++b) axis[b] += axes[i][b] * pairs.vectors[k][i];
        }
        const Vector weights = multiply_adjoint(whitening.matrix, axis);
        const Vector channel = multiply(whitening.noise.matrix, weights);
        whitening.noise.matrix.add_outer(channel, channel, kDeeper * excess);
        whitening.matrix.add_outer(axis, weights, 1 / std::sqrt(1 + kDeeper * excess) - 1);
        nulled += excess;
    }
    return nulled;
}

/// Whether the second beams hear a source of their own, or else are rid of a faint one at little
/// cost. Nothing if they find no signal.
std::optional<bool> second_is_wanted(const Context& context, const Beams& first,
                                     const Beams& second) {
    Estimate loud{Matrix(context.antennas()), 0};
    double strong = 0, contained = 0, other = 0, apart = 0, frames = 0;
    for (size_t f = 0; f < first.at.size(); f += kStride) {
        if (!first.at[f] || !second.at[f]) continue;
        average(context.loud, context.first + f, kReach, loud);
        const Vector &one = first.at[f]->weights, &two = second.at[f]->weights;
        const Vector product = multiply(loud.matrix, one);
        const double in_first = dot(one, product).real(), in_second = power_along(loud.matrix, two);
        // What the second beam has that the first has not, over the noise in that part.
        Vector rest = two;
        const Value shared = std::conj(dot(two, product)) / in_first;
        for (size_t b = 0; b < rest.size(); ++b) rest[b] -= shared * one[b];
        const double noise = power_along(first.whitening.noise.matrix, rest);
        strong += in_first, other += in_second, ++frames;
        contained += in_first / std::max(power_along(context.split.outside.matrix, one), 1.0);
        if (noise > 0) apart += power_along(loud.matrix, rest) / noise;
    }
    if (frames == 0) return std::nullopt;
    const bool distinct = apart > std::max(kSecondSnr * frames, kSecondShare * contained);
    return distinct || (apart > kFaintSnr * frames && other > kAffordable * strong);
}

}  // namespace

Beams Nulling::beams(const Context& context, const spatial::SignalTest& test) {
    Whitening whitening = noise_in_band(context, test);
    Beams first = strongest_beams(context, whitening, test);
    first.interference = estimator_.interference_to_noise();

    const size_t rank = whitening.rank;
    const auto limit = [&](double count) {
        return test.over_noise(rank, count, whitening.noise.count);
    };
    double nulled = 0;
    if (rank > 1) {
        const Estimate &edges = context.split.edges, loud = pooled(frames_of(context.split.loud));
        const Matrix inside = whitening(loud.matrix);
        const auto axes = suspects(whitening(edges.matrix), limit(edges.count), inside, rank - 1);
        nulled = deepen(axes, inside, limit(loud.count), whitening);
    }
    if (nulled == 0) {
        beside_neighbour_ = false;
        return first;
    }
    Beams second = strongest_beams(context, whitening, test);
    second.interference = first.interference + nulled / rank;
    // While the wanted signal pauses, the neighbour must not take its place.
    beside_neighbour_ = second_is_wanted(context, first, second).value_or(beside_neighbour_);
    return beside_neighbour_ ? second : first;
}

/// The quietest cells may lie in a filter's stop band. The edges then show the level of the noise,
/// as the least of their eigenvalues, since they hold fewer sources than there are antennas.
Whitening Nulling::noise_in_band(const Context& context, const spatial::SignalTest& test) {
    spatial::Covariance noise = covariance_of(context.mean(&Split::noise));
    estimator_.fit(noise, context.least_noise.data());
    const Whitening whitening(estimator_);
    const Estimate& edges = context.split.edges;
    const Matrix whitened = whitening(edges.matrix);
    const double limit = test.over_noise(whitening.rank, edges.count, noise.count());
    if (whitening.rank == 0 || whitened.trace() < limit * whitening.rank) return whitening;
    const double least = eigenpairs(whitened).values[whitening.rank - 1];
    if (least < limit) return whitening;
    noise.scale(least);
    estimator_.fit(noise, context.least_noise.data());
    return Whitening(estimator_);
}

}  // namespace gr::prox::combine
