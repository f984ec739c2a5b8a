// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/spectrum.h"

#include <cmath>
#include <numeric>

#include "math/complex.h"
#include "spatial/whitening.h"
#include "receivers/ofdm/group_algebra.h"

namespace gr::prox::ofdm {
namespace {

/// The evidence's vector less its matrix times the channel, as (members, N).
void write_scores(const Shape& shape, const Gaussians& evidence, const Gaussians& channel, size_t t,
                  size_t group, std::vector<Value>& scores) {
    std::copy_n(evidence.vector.row(t, group), scores.size(), scores.begin());
    for (size_t a = 0; a < shape.members; ++a) {
        for (size_t b = 0; b < shape.members; ++b) {
            const Value* mean = channel.vector.row(t, group, b);
            const Value* weight =
                evidence.matrix.row(t, group, Shape::pair(std::max(a, b), std::min(a, b)));
            for (size_t k = 0; k < shape.carriers; ++k) {
                scores[a * shape.carriers + k] -=
                    times(mean[k], b <= a ? weight[k] : std::conj(weight[k]));
            }
        }
    }
}

}  // namespace

ResidualSpectrum residual_spectrum(const Shape& shape, const Gaussians& evidence,
                                   const ChannelSmoother& smoother, size_t group, Fft& fft) {
    const size_t carriers = shape.carriers, members = shape.members;
    ResidualSpectrum spectrum{std::vector<double>(carriers)};

    // The scores' covariance is the sum of the evidence's matrices.
    std::vector<Value> sums(members * members);
    std::vector<double> shares(shape.symbols);
    for (size_t t = 0; t < shape.symbols; ++t) {
        for (size_t a = 0; a < members; ++a) {
            for (size_t b = 0; b <= a; ++b) {
                const Value* weights = evidence.matrix.row(t, group, Shape::pair(a, b));
                const Value sum = std::accumulate(weights, weights + carriers, Value());
                if (std::abs(sum) < 10 * double(carriers) / kMissingNoise) continue;
                sums[a * members + b] += sum;
                if (a == b) shares[t] += sum.real();
            }
        }
    }
    spatial::Covariance covariance(members);
    spatial::Whitener whitener(members);
    covariance.assign(sums.data(), 1);
    whitener.set(covariance);
    double live = 0;
    for (size_t a = 0; a < members; ++a) live += !whitener.dead(a);
    if (live == 0) return spectrum;

    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    std::vector<Value> scores(members * carriers), past(scores.size());
    double coherence = 0, past_share = 0;
    for (size_t t = 0; t < shape.symbols; ++t) {
        write_scores(shape, evidence, smoother.channel(), t, group, scores);
        for (size_t a = 0; a < members; ++a) fft.backward(&scores[a * carriers]);
        const Value transition = smoother.transition(t);
        for (size_t a = 0; a < members; ++a) {
            for (size_t l = 0; l < carriers; ++l) {
                Value& sum = past[a * carriers + l];
                sum = times(transition, sum);
                const double before = power(sum);
                for (size_t b = 0; b <= a; ++b) {
                    sum += times(whitener.at(a, b), scores[b * carriers + l]);
                }
                spectrum.ratios[l] += (power(sum) - before) / live;
            }
        }
        const double share = shares[t] / total;
        past_share *= power(transition);
        coherence += share * (share + 2 * past_share);
        past_share += share;
    }
    spectrum.precision = coherence * std::exp(whitener.log_det() / live);
    spectrum.looks = live / coherence;
    return spectrum;
}

}  // namespace gr::prox::ofdm
