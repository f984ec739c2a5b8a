// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/occupancy.h"

#include <cmath>

#include "math/thresholds.h"

namespace gr::prox::combine {
namespace {

// Peaks up to this many times the widest signal are cut off. That leaves room for its skirts, and
// for a neighbour that touches it.
constexpr double kWidest = 2;
// In standard deviations. Noise is left out of Q at the first, in 2 % of its bins, which lowers Q
// by under 1 %. It reaches the second in one bin of 30,000.
constexpr float kQuiet = 2, kCertain = 4;
// A false boundary puts the floor too low for one block.
constexpr double kFalseBoundaryRate = 1e-6;
// If the boundaries leave less than this share of the band quiet, they are not between stations:
// the noise itself turns from bin to bin, as it does on antennas that are out of step.
constexpr double kLeastQuiet = 0.02;

/// values[n] = the best of values[n] to values[n + width - 1], for each n that has them all.
template <typename Best>
void slide(std::vector<float>& values, size_t width, std::vector<float>& scratch, Best best) {
    for (size_t covered = 1; covered < width;) {
        const size_t step = std::min(covered, width - covered);
        scratch.resize(values.size() - step);
        std::transform(values.begin() + step, values.end(), values.begin(), scratch.begin(), best);
        values.swap(scratch);
        covered += step;
    }
}

}  // namespace

Occupancy::Occupancy(const Layout& layout)
    : antennas_(layout.antennas),
      element_(std::min(size_t(kWidest * layout.signal_bins), layout.bins)),
      lowest_(math::normal_limit(2.0 / element_)),
      log_dets_(2, layout.bins),
      now_(layout.bins),
      average_(layout.bins),
      lately_(layout.bins),
      quiet_(layout.bins) {
    // It is chi-squared, with a degree of freedom for each of a Hermitian matrix's real numbers.
    const double freedom = antennas_ * antennas_;
    divergence_ = freedom / 4 * math::power_limit(freedom / 2, kFalseBoundaryRate);
}

Excess Occupancy::now() const {
    return {now_.data(), kCertain * spread_};
}

Excess Occupancy::lately() const {
    return {lately_.data(), kCertain * slow_spread_};
}

void Occupancy::update(const Planes& covariances, double frames, float keep, double slow_worth) {
    const size_t bins = now_.size();
    // Each of Cholesky's pivots is a gamma variable, from one vector fewer than the one before.
    const double count = std::max(worth(kDeterminantBins, frames) - antennas_ / 2.0, 1.0);
    spread_ = std::sqrt(antennas_ / count);
    slow_spread_ = spread_ / std::sqrt(slow_worth);
    log_determinants(covariances, antennas_, log_dets_);

    const auto is_quiet = [limit = kQuiet * spread_](float excess) { return excess < limit; };
    for (const bool with_boundaries : {true, false}) {
        floor_.assign(log_dets_[0], log_dets_[0] + bins);
        if (with_boundaries) mark_boundaries(count, floor_);
        excess_over_opening(log_dets_[0], spread_, floor_, now_);
        if (std::count_if(now_.begin(), now_.end(), is_quiet) > kLeastQuiet * bins) break;
    }
    const float most = kCertain * spread_;
    for (size_t bin = 0; bin < bins; ++bin) {
        average_[bin] = keep * average_[bin] + (1 - keep) * std::min(now_[bin], most);
    }
    floor_ = average_;
    excess_over_opening(average_.data(), slow_spread_, floor_, lately_);
    for (size_t bin = 0; bin < bins; ++bin) {
        quiet_[bin] = int(is_quiet(now_[bin])) & int(lately_[bin] < kQuiet * slow_spread_);
    }
    // The bins at each end of the band hold leakage from the other, where the noise may differ.
    std::fill_n(quiet_.begin(), kFlank, 0), std::fill_n(quiet_.rbegin(), kFlank, 0);
}

/// Stations that touch leave no gap in which the floor would show. But the mean of two covariances
/// has a larger determinant than both only if each has a signal that the other lacks. The three
/// determinants then give that of what the two have in common, which is the noise.
void Occupancy::mark_boundaries(double count, Floats& levels) const {
    const float chance = divergence_ / count;
    const float *const left = log_dets_[0] - kFlank, *const right = log_dets_[0] + kFlank;
    for (size_t bin = 0; bin < levels.size(); ++bin) {
        const float joint = log_dets_[1][bin] - chance;
        if (!(joint > std::max(left[bin], right[bin]))) continue;
        const double mean = (left[bin] + right[bin]) / 2, half = (left[bin] - right[bin]) / 2;
        const double signals = std::acosh(2 * std::exp(joint - mean) - std::cosh(half));
        if (std::isfinite(signals)) levels[bin] = std::min<float>(levels[bin], mean - signals);
    }
}

/// `floor` is opened in place, and `excess` is 0 on average where `levels` is noise.
void Occupancy::excess_over_opening(const float* levels, float spread, Floats& floor,
                                    Floats& excess) {
    slide(floor, element_, scratch_, [](float a, float b) { return a < b ? a : b; });
    floor.insert(floor.begin(), element_ - 1, -INFINITY);
    floor.insert(floor.end(), element_ - 1, -INFINITY);
    slide(floor, element_, scratch_, [](float a, float b) { return a > b ? a : b; });
    const float bias = lowest_ * spread;
    for (size_t bin = 0; bin < excess.size(); ++bin) excess[bin] = levels[bin] - floor[bin] - bias;
}

}  // namespace gr::prox::combine
