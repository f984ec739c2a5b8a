// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/frame.h"

#include <cmath>

#include "math/complex.h"

namespace gr::prox::ofdm {
namespace {

Shape shape_of(const Settings& settings, size_t symbols) {
    const size_t most = settings.null_interference ? kMaxMembers : 1;
    const size_t groups = (settings.antennas + most - 1) / most;
    return {symbols, settings.fft_len, groups, (settings.antennas + groups - 1) / groups};
}

// The mean of an exponential distribution over its geometric mean.
constexpr double kMeanOverGeometric = 1.781;

}  // namespace

Frame::Frame(const Settings& settings, const Grid& grid)
    : shape(shape_of(settings, grid.symbols)),
      roles(grid.roles),
      pilots(grid.pilots),
      samples(shape, shape.members),
      scales(shape.antennas()) {
    const size_t carriers = shape.carriers;
    for (size_t k = 0; k < carriers; ++k) {
        size_t t = 0;
        while (t < shape.symbols && role(t, k) == Role::unused) ++t;
        if (t < shape.symbols) used.push_back(k);
    }
    double energy = 0, known = 0;
    for (size_t cell = 0; cell < shape.symbols * carriers; ++cell) {
        energy += power(Value(pilots[cell]));
        known += pilots[cell] != 0.0f;
    }
    if (known > 0) pilot_scale = std::sqrt(energy / known);
    for (size_t b = 0; b < settings.antennas; ++b) {
        // The geometric mean, because a few enormous samples must not set the scale.
        double log_sum = 0, count = 0;
        for (size_t t = 0; t < shape.symbols; ++t) {
            Value* row = samples.row(t, b / shape.members, b % shape.members);
            for (size_t k : used) {
                const Value y = grid.samples[(t * carriers + k) * settings.antennas + b];
                if (role(t, k) == Role::unused || !std::isnormal(power(y))) continue;
                row[k] = y;
                log_sum += std::log(power(y));
                ++count;
            }
        }
        if (count > 0) scales[b] = std::sqrt(kMeanOverGeometric * std::exp(log_sum / count));
        const double factor = count > 0 ? 1 / scales[b] : 0;
        for (size_t t = 0; t < shape.symbols; ++t) {
            Value* row = samples.row(t, b / shape.members, b % shape.members);
            for (size_t k : used) row[k] *= factor;
        }
    }
}

std::pair<double, double> Frame::gain_from_powers() const {
    double at_pilots = 0, at_data = 0, sent = 0, count = 0;
    for (size_t row = 0; row < shape.symbols * shape.antennas(); ++row) {
        const size_t t = row / shape.antennas(), b = row % shape.antennas();
        const Value* y = samples.row(t, b / shape.members, b % shape.members);
        for (size_t k : used) {
            if (y[k] == 0.0) continue;
            // An outlier counts as twenty times the typical power.
            (role(t, k) == Role::pilot ? at_pilots : at_data) += std::min(power(y[k]), 20.0);
            sent += power(pilot(t, k));
            count += role(t, k) == Role::data;
        }
    }
    if (!(at_pilots > 0 && at_data > 0 && sent > 0)) return {nominal_gain(), 0};
    const double gain = std::sqrt(at_data / count * sent / at_pilots);
    return {std::clamp(gain, 0.02, 50.0), std::sqrt(1 / sent + 1 / count) / 2};
}

}  // namespace gr::prox::ofdm
