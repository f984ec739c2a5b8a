// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/estimate.h"

#include <algorithm>
#include <cmath>

namespace gr::prox::combine {

Frames frames_of(const std::vector<Estimate>& estimates) {
    Frames frames;
    for (const Estimate& estimate : estimates) frames.push_back(&estimate);
    return frames;
}

Estimate pooled(const Frames& estimates) {
    Estimate mean{Matrix(estimates[0]->matrix.size()), 0};
    for (const Estimate* each : estimates) mean.count += each->count;
    for (const Estimate* each : estimates) mean.matrix.add(each->matrix, each->count / mean.count);
    return mean;
}

spatial::Covariance covariance_of(const Estimate& estimate) {
    spatial::Covariance covariance(estimate.matrix.size());
    covariance.assign(estimate.matrix[0], estimate.count);
    return covariance;
}

void average(const Frames& frames, size_t end, size_t reach, Estimate& out) {
    const size_t first = end + 1 > reach ? end + 1 - reach : 0;
    const size_t last = std::min(end + reach, frames.size() - 1);
    const auto weight = [&](size_t frame) { return reach - std::abs(frame - 0.5 - end); };
    double total = 0, variance = 0;
    for (size_t frame = first; frame <= last; ++frame) total += weight(frame);
    out.matrix.clear();
    for (size_t frame = first; frame <= last; ++frame) {
        const double share = weight(frame) / total;
        out.matrix.add(frames[frame]->matrix, share);
        variance += share * share / frames[frame]->count;
    }
    out.count = 1 / variance;
}

}  // namespace gr::prox::combine
