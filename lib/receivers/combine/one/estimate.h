// SPDX-License-Identifier: GPL-3.0-or-later
// The covariances of a block's frames, and their averages.
#pragma once

#include "math/matrix.h"
#include "spatial/whitening.h"

namespace gr::prox::combine {

using namespace math;

constexpr size_t kFrames = 32;  ///< in a block

/// One frame's mean of x xᴴ, and the number of independent samples that it is worth.
struct Estimate {
    Matrix matrix = Matrix();
    double count = 0;
};

/// Consecutive frames.
using Frames = std::vector<const Estimate*>;

Frames frames_of(const std::vector<Estimate>& estimates);
/// The mean, with each weighted by its count.
Estimate pooled(const Frames& estimates);
spatial::Covariance covariance_of(const Estimate& estimate);

/// The triangular average of `reach` frames to either side of the boundary after frame `end`.
void average(const Frames& frames, size_t end, size_t reach, Estimate& out);

}  // namespace gr::prox::combine
