// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/guard.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::combine {
namespace {

// Every kStride-th beam is checked, on the shortest average that has this many vectors.
constexpr size_t kStride = 8;
constexpr double kFewestVectors = 48;
// Another antenna has a say if its SNR is above 1, and is this share of the best one's. A weaker
// one gets so little weight that it does no harm.
constexpr double kAudible = 0.1;
// It does not share the best one's signal if their squared coherence is below this.
// Two signals 6 dB apart give about 0.36. Once fallen back, it takes the second value to return.
constexpr double kCoherent = 0.25, kCoherentAgain = 0.5;
// The beam has a rival if the next direction has this share of its power, which fading does not
// give one signal, and this SNR.
constexpr double kRivalShare = 0.05, kRivalSnr = 2;
// The antenna that is passed on changes when another is this many times as good.
constexpr double kBetter = 2;

/// Whether others hear a signal too, but none hears the best antenna's.
bool incoherent(const Matrix& signal, const Reals& snrs, double coherent) {
    const size_t best = std::max_element(snrs.begin(), snrs.end()) - snrs.begin();
    bool others = false;
    for (size_t b = 0; b < snrs.size(); ++b) {
        if (b == best || snrs[b] < std::max(1.0, kAudible * snrs[best])) continue;
        if (power(signal[b][best]) > coherent * signal.diagonal(b) * signal.diagonal(best)) {
            return false;
        }
        others = true;
    }
    return others;
}

bool has_rival(const Matrix& loud, const Beam& beam, const Whitening& whitening) {
    Matrix rest = whitening(loud);
    Vector direction = multiply(whitening.matrix, beam.channel), scratch;
    const double first = power_along(rest, direction);
    rest.add_outer(direction, direction, -first);
    // The level of the noise is taken from the directions that are left, if there are any.
    const double trace = rest.trace(), second = principal(rest, direction, scratch);
    const double noise = whitening.rank > 2 ? (trace - second) / (whitening.rank - 2) : 1;
    return second > std::max(noise, 1.0) * (1 + kRivalSnr) + kRivalShare * first;
}

}  // namespace

void Guard::check(const Context& context, Beams& beams, Tally& tally) {
    const size_t antennas = context.antennas();
    const Matrix& noise = beams.whitening.noise.matrix;
    Estimate loud{Matrix(antennas), 0};
    Reals snrs(antennas), mean_snrs(antennas), shares(antennas), parts(antennas);
    size_t checked = 0, failed = 0, contested = 0;
    for (size_t f = 0; f < beams.at.size(); f += kStride) {
        if (!beams.at[f]) continue;
        const Beam& beam = *beams.at[f];
        const double reach = kFewestVectors / 2 / context.split.loud[f].count;
        average(context.loud, context.first + f, std::ceil(reach), loud);
        contested += has_rival(loud.matrix, beam, beams.whitening);
        loud.matrix.add(noise, -1);
        for (size_t b = 0; b < antennas; ++b) {
            const double own = noise.diagonal(b);
            if (!(own > 0)) continue;
            snrs[b] = loud.matrix.diagonal(b) / own, mean_snrs[b] += snrs[b];
            shares[b] += power(beam.channel[b]) / own, parts[b] += power(beam.weights[b]) * own;
        }
        ++checked, failed += incoherent(loud.matrix, snrs, passed_ ? kCoherentAgain : kCoherent);
    }
    if (checked == 0) return;

    ++tally.blocks;
    if (2 * failed > checked || (passed_ && failed > 0)) {
        const size_t best =
            std::max_element(mean_snrs.begin(), mean_snrs.end()) - mean_snrs.begin();
        if (!passed_ || mean_snrs[best] > kBetter * mean_snrs[*passed_]) passed_ = best;
        Beam alone{Vector(antennas), Vector(antennas)};
        alone.channel[*passed_] = std::sqrt(noise.diagonal(*passed_));
        alone.weights[*passed_] = 1.0 / alone.channel[*passed_];
        std::fill(beams.at.begin(), beams.at.end(), alone);
        tally.passed = *passed_, ++tally.fallen_back;
        return;
    }
    passed_.reset();
    tally.contested += 2 * contested > checked;
    for (double& share : shares) share /= checked;
    tally.add(shares, parts);
}

}  // namespace gr::prox::combine
