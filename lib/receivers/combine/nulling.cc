// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/nulling.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::combine {
namespace {

// A neighbour may be this much stronger inside the band than just outside it.
constexpr double kDeeper = 30;
constexpr int kMostNeighbours = 4;
// A second source counts if it is this far above the noise, and has this share of the first one's
// power. Fading within an average makes less than that out of one source.
constexpr double kSecondSnr = 2.5, kSecondShare = 0.02;
// The band's sources are compared at every kStride-th frame, over kReach frames to either side.
constexpr size_t kStride = 4, kReach = 3;

/// The whitened covariance at the band's edges, without the sidebands of a source that is too weak
/// there to be a neighbour.
Matrix suspects_at_edges(const Context& context, const Beams& beams, const Whitening& whitening) {
    Matrix edges = context.split.edges.matrix, scratch(edges.size());
    Estimate loud{Matrix(edges.size()), 0};
    const Beam* clearest = nullptr;
    double widest = 0;
    for (size_t f = 0; f < beams.at.size(); f += kStride) {
        if (!beams.at[f]) continue;
        average(context.loud, context.first + f, kReach, loud);
        const Vector& weights = beams.at[f]->weights;
        const double margin =
            power_along(loud.matrix, weights) - kDeeper * power_along(edges, weights);
        if (margin > widest) widest = margin, clearest = &*beams.at[f];
    }
    Matrix blocking = whitening.matrix;
    if (clearest)
        blocking.add_outer(multiply(whitening.matrix, clearest->channel), clearest->weights, -1);
    transform(blocking, edges, scratch);
    return edges;
}

/// Deepens the nulls on the suspects, and returns whether there are any. The sum may span more
/// decibels than a new factorisation would resolve, so the whitening is updated in place.
bool deepen(Matrix suspects, double count, Whitening& whitening) {
    const double chance = 1.5 * std::pow(1 + std::sqrt(suspects.size() / count), 2);
    Vector axis, scratch;
    int found = 0;
    for (; found < kMostNeighbours; ++found) {
        const double size = principal(suspects, axis, scratch), factor = kDeeper * size;
        if (!(size > chance)) break;
        const Vector weights = multiply_adjoint(whitening.matrix, axis);
        const Vector channel = multiply(whitening.noise.matrix, weights);
        whitening.noise.matrix.add_outer(channel, channel, factor - 1);
        whitening.matrix.add_outer(axis, weights, 1 / std::sqrt(factor) - 1);
        suspects.add_outer(axis, axis, -size);
    }
    return found > 0;
}

/// Whether the second beams hear a source of their own, or else the first ones' about as well.
/// Nothing if they find no signal.
std::optional<bool> second_is_wanted(const Context& context, const Beams& first,
                                     const Beams& second) {
    Estimate loud{Matrix(first.noise.size()), 0};
    double strong = 0, other = 0, apart = 0, frames = 0;
    for (size_t f = 0; f < first.at.size(); f += kStride) {
        if (!first.at[f] || !second.at[f]) continue;
        average(context.loud, context.first + f, kReach, loud);
        const Vector product = multiply(loud.matrix, first.at[f]->weights);
        const double in_first = dot(first.at[f]->weights, product).real();
        const double in_second = power_along(loud.matrix, second.at[f]->weights);
        strong += in_first, other += in_second, ++frames;
        apart += in_second - power(dot(second.at[f]->weights, product)) / in_first;
    }
    if (frames == 0) return std::nullopt;
    return apart > std::max(kSecondSnr * frames, kSecondShare * strong) || other > 0.5 * strong;
}

}  // namespace

Beams Nulling::beams(const Context& context) {
    Estimate noise{Matrix(context.quiet[0]->matrix.size()), 0};
    for (const Estimate* frame : context.quiet) {
        noise.matrix.add(frame->matrix, 1.0 / context.quiet.size());
        noise.count += frame->count;
    }
    Whitening whitening(noise);
    Beams first = strongest_beams(context, whitening);
    if (!deepen(suspects_at_edges(context, first, whitening), context.split.edges.count,
                whitening)) {
        beside_neighbour_ = false;
        return first;
    }
    Beams second = strongest_beams(context, whitening);
    // While the wanted signal pauses, the neighbour must not take its place.
    beside_neighbour_ = second_is_wanted(context, first, second).value_or(beside_neighbour_);
    return beside_neighbour_ ? second : first;
}

}  // namespace gr::prox::combine
