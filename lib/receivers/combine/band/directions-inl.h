// SPDX-License-Identifier: GPL-3.0-or-later
// The strongest whitened direction in each bin, from a short average or else from a long one.
#if defined(PROX_COMBINE_DIRECTIONS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_COMBINE_DIRECTIONS_INL_H
#undef PROX_COMBINE_DIRECTIONS_INL_H
#else
#define PROX_COMBINE_DIRECTIONS_INL_H
#endif

#include "receivers/combine/bins-inl.h"
#include "receivers/combine/band/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::combine::HWY_NAMESPACE {

/// An estimate pools this many bins to either side, about the width of a carrier's main lobe.
constexpr int kPooled = 2;
/// A pooled bin counts in full up to this many times the centre's power. Beyond that it counts
/// less, so that it adds less power than the centre, and cannot capture a weak neighbour.
constexpr float kPeer = 1.5f;
/// A signal that is only just significant has twice the eigenvalue that noise mostly reaches, after
/// the shift. This many products leave under 1 % of its power in other directions.
constexpr int kProducts = 4;
/// A stronger signal enters the long average as if it had this SNR, which the short one sees well.
/// It is then forgotten within three time constants.
constexpr float kLongAverageSnr = 4;

/// Replaces R with L⁻¹ R L⁻ᴴ - I, over the live antennas, and writes the trace of the first term.
HWY_INLINE void whiten(Planes& covariances, const Noise& noise, size_t antennas, float* traces) {
    BinMatrix factor(antennas), matrix(antennas);
    for (size_t bin = 0; bin < covariances.bins(); bin += kLanes) {
        factor.read(noise.factors, bin);
        matrix.read(covariances, bin);
        for (size_t j = 0; j < antennas; ++j) factor.solve(matrix[0] + j, antennas);
        Real trace = zero();
        for (size_t i = 0; i < antennas; ++i) {
            Complex* const row = matrix[i];
            for (size_t j = 0; j <= i; ++j) {
                Complex sum = czero();
                for (size_t k = 0; k < j; ++k) sum = add_conj_product(sum, factor[j][k], row[k]);
                row[j] = scaled(minus(row[j], sum), factor[j][j].re);
            }
            trace += row[i].re;
            row[i].re -= hn::IfThenElseZero(factor.live(i), splat(1.0f));
        }
        matrix.write(covariances, bin);
        store(trace, traces + bin);
    }
}

/// Sets `direction` to the principal eigenvector of `excess`, and returns its eigenvalue. It stops
/// early with 0 if no lane can reach its limit.
HWY_NOINLINE Real strongest(const BinMatrix& excess, size_t antennas, Real limit,
                            Complex* direction) {
    if (!any(energy(excess[0], antennas * antennas) > limit * limit)) return zero();
    Real largest = excess[0][0].re;
    for (size_t i = 1; i < antennas; ++i) largest = hn::Max(largest, excess[i][i].re);
    for (size_t i = 0; i < antennas; ++i) {
        direction[i] = {hn::IfThenElseZero(excess[i][i].re == largest, splat(1.0f)), zero()};
    }
    // Noise has eigenvalues of both signs, up to about half of the limit.
    const Real shift = splat(0.5f) * limit;
    Complex product[kMostBandAntennas];
    Real along = zero();
    for (int round = 0; round <= kProducts; ++round) {
        along = zero();
        for (size_t i = 0; i < antennas; ++i) {
            Complex sum = scaled(direction[i], shift);
            for (size_t j = 0; j < antennas; ++j)
                sum = add_product(sum, excess[i][j], direction[j]);
            product[i] = sum;
            along = add_inner(along, direction[i], sum);
        }
        const Real scale = inverse_root(energy(product, antennas));
        for (size_t i = 0; i < antennas; ++i) direction[i] = scaled(product[i], scale);
    }
    return along - shift;
}

/// The tests of one vector of bins.
struct SignalFinder {
    const Evidence& evidence;
    size_t antennas, bin;
    Real doubt;

    /// Lanes that have no `loss` yet take this average's direction, if a signal stands out in it.
    /// Returns its SNR there, and 0 elsewhere.
    HWY_NOINLINE Real look(const BinMatrix& excess, Real count, const Excess& occupancy, Real& loss,
                           Complex* direction) const {
        const Mask open = loss == zero();
        const Real edge = hn::Sqrt(splat(evidence.reach) * (reciprocal(count) + doubt));
        const Real limit = edge * (edge + splat(2.0f));
        Complex found[kMostBandAntennas];
        const Real snr = any(open) ? strongest(excess, antennas, limit, found) : zero();
        // Where Q is merely wrong, as at the edge of some noise, the determinant shows no excess.
        // A signal adds log(1 + SNR) to it, and half of that is asked for.
        const Real asked =
            hn::Min(splat(0.5f) * logarithm(splat(1.0f) + snr), splat(occupancy.certain));
        const Mask signal =
            hn::And(open, hn::And(snr > limit, load(occupancy.values + bin) > asked));
        if (!any(signal)) return zero();
        const Real others = splat(float(std::max<size_t>(antennas, 2) - 1));
        const Real inverse = reciprocal(snr);
        loss = hn::IfThenElse(signal, others * inverse * (splat(1.0f) + inverse) / count, loss);
        for (size_t b = 0; b < antennas; ++b) direction[b] = select(signal, found[b], direction[b]);
        return hn::IfThenElseZero(signal, snr);
    }
};

/// Sets `excess` to the weighted mean over the pooled bins, and returns the vectors it is worth.
HWY_INLINE Real pool(const Planes& whitened, const float* traces, size_t bin, float frames,
                     BinMatrix& excess) {
    Real weights[2 * kPooled + 1], sum = zero(), squares = zero();
    const Real peer = splat(kPeer) * load(traces + bin) + splat(kTiny);
    for (int n = 0; n <= 2 * kPooled; ++n) {
        const Real ratio = peer / hn::Max(peer, load(traces + bin + n - kPooled));
        weights[n] = ratio * ratio;
        sum += weights[n], squares += weights[n] * weights[n];
    }
    const Real scale = reciprocal(sum), bins = sum * sum / squares;
    excess.set([&](size_t row) HWY_ATTR {
        Real total = zero();
        PROX_UNROLL
        for (int n = 0; n <= 2 * kPooled; ++n) {
            total = hn::MulAdd(weights[n], load(whitened[row] + bin + n - kPooled), total);
        }
        return total * scale;
    });
    return splat(kFrameWorth * frames) * bins * bins /
           hn::MulAdd(splat(kBinOverlap), bins - splat(1.0f), bins);
}

/// Adds `excess` to the long average, and replaces it with that.
HWY_INLINE void remember(BinMatrix& excess, Real trace, size_t antennas, float keep, size_t bin,
                         Planes& long_average) {
    const Real most = splat(kLongAverageSnr),
               weight = splat(1 - keep) * most / hn::Max(trace, most);
    // Adding and removing this rounds to 0 what would otherwise decay into slow, denormal numbers.
    const Real coarse = splat(1e-6f);
    const auto add = [&](size_t row, Real value) HWY_ATTR {
        float* const at = long_average[row] + bin;
        store((hn::MulAdd(splat(keep), load(at), weight * value) + coarse) - coarse, at);
    };
    for (size_t i = 0; i < antennas; ++i) {
        for (size_t j = 0; j <= i; ++j) add(i * antennas + j, excess[i][j].re);
        for (size_t j = 0; j < i; ++j) add(j * antennas + i, excess[i][j].im);
    }
    excess.read(long_average, bin);
}

void directions_of_bins(Planes& covariances, const Noise& noise, const Evidence& evidence,
                        const Planes& last_channels, Planes& long_average, Directions& out) {
    const size_t antennas = last_channels.rows() / 2;
    Planes traces(1, covariances.bins());
    whiten(covariances, noise, antennas, traces[0]);
    covariances.wrap(), traces.wrap();

    BinMatrix factor(antennas), excess(antennas);
    Complex direction[kMostBandAntennas], channel[kMostBandAntennas];
    for (size_t bin = 0; bin < covariances.bins(); bin += kLanes) {
        factor.read(noise.factors, bin);
        for (size_t b = 0; b < antennas; ++b) direction[b] = load(last_channels, b, bin);
        factor.solve(direction);
        const Real to_unit = inverse_root(energy(direction, antennas));
        for (size_t b = 0; b < antennas; ++b) direction[b] = scaled(direction[b], to_unit);

        const SignalFinder finder{evidence, antennas, bin, load(noise.levels[Noise::doubt] + bin)};
        const Real count = pool(covariances, traces[0], bin, evidence.frames, excess);
        Real trace = zero(), loss = zero();
        for (size_t b = 0; b < antennas; ++b) trace += excess[b][b].re;
        const Real snr = finder.look(excess, count, evidence.now, loss, direction);
        remember(excess, trace, antennas, evidence.slow_keep, bin, long_average);
        const Real slow_snr = finder.look(excess, count * splat(evidence.slow_worth),
                                          evidence.lately, loss, direction);

        store(loss, out.measures[Directions::loss] + bin);
        store(hn::IfThenElseZero(slow_snr > zero(), splat(1.0f)),
              out.measures[Directions::slow] + bin);
        store(snr + slow_snr, out.measures[Directions::snr] + bin);
        store(trace - snr, out.measures[Directions::rest] + bin);

        const Real level = load(noise.levels[Noise::amplitude] + bin);
        const Real inverse = hn::IfThenElseZero(level > zero(), reciprocal(level));
        factor.restore(direction, channel);
        factor.solve_adjoint(direction);
        for (size_t b = 0; b < antennas; ++b) {
            store(scaled(channel[b], inverse), out.channels, b, bin);
            store(scaled(direction[b], level), out.beams, b, bin);
        }
    }
}

}  // namespace gr::prox::combine::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
