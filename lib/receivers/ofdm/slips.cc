// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/slips.h"

#include <cmath>

#include "math/matrix.h"

namespace gr::prox::ofdm {
namespace {

/// Keeps the concentration finite for a flat channel without noise.
constexpr double kMostCoherence = 0.999;
/// Odds beyond this many nats are taken to be certain.
constexpr double kCertain = 60;

/// The chance of a slip between each cell and the one before it.
std::vector<double> slip_chances(const std::vector<size_t>& carriers, const math::Vector& products,
                                 double energy, size_t antennas, double step) {
    math::Value sum = 0;
    double pairs = 0;
    for (size_t i = 1; i < carriers.size(); ++i) {
        if (carriers[i] == carriers[i - 1] + 1) sum += products[i], ++pairs;
    }
    std::vector<double> chances(carriers.size());
    if (!(pairs > 0 && energy > 0)) return chances;
    const double per_cell = energy / double(carriers.size());
    const double adjacent = std::min(std::abs(sum) / pairs / per_cell, kMostCoherence);
    for (size_t i = 1; i < carriers.size(); ++i) {
        const double gap = double(carriers[i] - carriers[i - 1]),
                     coherence = std::pow(adjacent, gap);
        const double concentration =
            2 * coherence / (1 - coherence * coherence) * antennas / per_cell;
        const math::Value jump =
            concentration * times(products[i], std::polar(1.0, -gap * std::arg(sum)));
        double odds = 0;
        for (double angle : {step, -step}) {
            odds += std::exp(
                std::min(times(jump, std::polar(1.0, angle)).real() - jump.real(), kCertain));
        }
        chances[i] = odds / (1 + odds);
    }
    return chances;
}

}  // namespace

double allow_for_slips(const Frame& frame, const Precision& precision, size_t t,
                       const std::vector<Sample>& points, const uint8_t* symbols, float* llrs) {
    // Each cell's channel as its decision implies it, and the product with the cell's before it.
    std::vector<size_t> carriers;
    math::Vector products, before(frame.shape.antennas);
    double energy = 0;
    for (size_t k : frame.used) {
        const math::Value sent =
            frame.role(t, k) == Role::data ? points[*symbols++] : frame.pilots.row(t)[k];
        if (sent == 0.0) continue;
        carriers.push_back(k);
        math::Value& product = products.emplace_back();
        for (size_t a = 0; a < frame.shape.antennas; ++a) {
            const math::Value y =
                frame.samples.row(t, a)[k] * std::sqrt(precision.own.row(t, a)[k]);
            const math::Value channel = times_conj(y, sent) / power(sent);
            product += times_conj(channel, before[a]);
            energy += power(before[a] = channel);
        }
    }
    const size_t bits = size_t(std::log2(points.size()));
    // 16-QAM can also pass from a point to its neighbour, about as far round as in 8-PSK.
    const double step = 2 * kPi / double(std::min<size_t>(points.size(), 8));
    const std::vector<double> slips =
        slip_chances(carriers, products, energy, frame.shape.antennas, step);

    // The chance of a slip since the last pilot on the left, or on the right if that is less.
    const auto known = [&](size_t i) { return frame.role(t, carriers[i]) == Role::pilot; };
    std::vector<double> doubts(carriers.size());
    double doubt = 1;
    for (size_t i = 0; i < carriers.size(); ++i)
        doubts[i] = doubt = known(i) ? 0 : doubt + (1 - doubt) * slips[i];
    // Without a pilot, the phase comes from other OFDM symbols.
    if (std::find(doubts.begin(), doubts.end(), 0) == doubts.end()) return 0;
    doubt = 1;
    for (size_t i = carriers.size(); i-- > 0;) {
        if (known(i)) doubt = 0;
        doubts[i] = std::min(doubts[i], doubt);
        doubt += (1 - doubt) * slips[i];
    }

    double total = 0, cells = 0;
    for (size_t i = 0; i < carriers.size(); ++i) {
        if (known(i)) continue;
        total += doubts[i], ++cells;
        for (size_t bit = 0; bit < bits; ++bit, ++llrs) {
            const double own = 1 / (1 + std::exp(std::min<double>(std::abs(*llrs), kCertain)));
            const double wrong = own + doubts[i] * (1 - 2 * own) / 2;
            *llrs = std::copysign(float(std::log((1 - wrong) / wrong)), *llrs);
        }
    }
    return total / cells;
}

}  // namespace gr::prox::ofdm
