// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/algorithms/sphere.h"

#include <algorithm>
#include <limits>

#include "math/complex.h"

namespace gr::prox {
namespace {

constexpr size_t row_start(size_t row) {
    return row * (row + 1) / 2;
}

}  // namespace

SphereDecoder::SphereDecoder(const Config& config)
    : gram(row_start(config.slots())),
      best(config.slots()),
      points_(config),
      slots_(config.slots()),
      budget_(config.node_budget),
      factor_(gram.size()),
      path_(slots_),
      levels_(slots_) {}

/// aI - G = LᴴL, from the last row up.
bool SphereDecoder::factorise(double a) {
    for (size_t i = 0; i < gram.size(); ++i) factor_[i] = -gram[i];
    for (size_t n = slots_; n-- > 0;) {
        Value* const row = &factor_[row_start(n)];
        const double pivot = row[n].real() + a;
        if (!(pivot > 1e-9 * a)) return false;
        row[n] = std::sqrt(pivot);
        const double scale = 1 / row[n].real();
        for (size_t j = 0; j < n; ++j) row[j] *= scale;
        for (size_t i = 0; i < n; ++i) {
            Value* const above = &factor_[row_start(i)];
            const Value weight = std::conj(row[i]);
            for (size_t j = 0; j <= i; ++j) above[j] -= times(weight, row[j]);
        }
    }
    return true;
}

void SphereDecoder::expand(size_t slot, double cost_so_far) {
    const Value* const row = &factor_[row_start(slot)];
    Value earlier = 0;
    for (size_t j = 0; j < slot; ++j) earlier += times(row[j], path_[j]);
    for (size_t p = 0; p < points_.order; ++p) {
        const Value entry = earlier + row[slot].real() * Value(points_.s[p]);
        levels_[slot].cost[p] =
            cost_so_far + entry.real() * entry.real() + entry.imag() * entry.imag();
    }
}

bool SphereDecoder::search(double eigenvalue) {
    // The nearer a is to λmax, the sooner a wrong branch is cut.
    for (double margin = 0.004; !factorise(eigenvalue * (1 + margin)); margin *= 3) {
        if (margin > 1e3) return false;
    }

    // Slot 0 costs every candidate the same, and is left out.
    path_[0] = points_.s[0];
    double radius = 0;
    for (size_t slot = 1; slot < slots_; ++slot) {
        expand(slot, radius);
        radius = levels_[slot].cost[best[slot]];
        path_[slot] = points_.s[best[slot]];
    }

    // Depth first, the cheapest point first.
    size_t nodes = 0;
    expand(1, 0);
    for (size_t slot = 1; slot > 0;) {
        Level& level = levels_[slot];
        double* const cheapest = std::min_element(level.cost, level.cost + points_.order);
        const double cost = *cheapest;
        if (!(cost < radius)) {
            --slot;
            continue;
        }
        if (++nodes > budget_) return false;
        *cheapest = std::numeric_limits<double>::infinity();
        level.taken = static_cast<uint8_t>(cheapest - level.cost);
        path_[slot] = points_.s[level.taken];
        if (slot + 1 < slots_) {
            expand(++slot, cost);
        } else {
            radius = cost;
            for (size_t n = 1; n < slots_; ++n) best[n] = levels_[n].taken;
        }
    }
    return true;
}

}  // namespace gr::prox
