// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/doppler.h"

#include <cmath>

#include "math/complex.h"

namespace gr::prox::ofdm {
namespace {

// The mean square of the ramp.
constexpr double kRampPower = 1.0 / 12;

/// Multiplies the signal that has these carriers by the ramp.
void ramp(Fft& fft, std::vector<Value>& carriers) {
    const double size = double(carriers.size());
    fft.backward(carriers.data());
    for (size_t n = 0; n < carriers.size(); ++n) {
        carriers[n] *= (double(n) - (size - 1) / 2) / (size * size);
    }
    fft.forward(carriers.data());
}

/// Shrinks slopes that have the noise power `noise`. Returns false if nothing is left of them.
bool shrink(const Value* taps, double noise, std::vector<Value>& slopes) {
    Value cross = 0;
    double energy = 0, fourth = 0, excess = 0;
    for (size_t l = 0; l < slopes.size(); ++l) {
        cross += times_conj(slopes[l], taps[l]);
        energy += power(taps[l]);
        fourth += power(taps[l]) * power(taps[l]);
    }
    if (!(fourth > 0)) return false;
    const double significance = power(cross) / (energy * noise);
    const Value common = significance > 5 ? cross / energy * (1 - 1 / significance) : 0;
    for (size_t l = 0; l < slopes.size(); ++l) {
        excess += power(taps[l]) * (power(slopes[l] - times(common, taps[l])) - noise);
    }
    // The variance of a tap's own slope over the tap's power.
    const double spread = excess > 3 * noise * std::sqrt(fourth) ? excess / fourth : 0;
    for (size_t l = 0; l < slopes.size(); ++l) {
        const Value shared = times(common, taps[l]);
        const double own = spread * power(taps[l]);
        slopes[l] = shared + own / (own + noise) * (slopes[l] - shared);
    }
    return common != 0.0 || spread > 0;
}

}  // namespace

double cancel_leakage(const Frame& frame, const ChannelSmoother& smoother, const SoftSymbols& soft,
                      const Cells<Value>& noise, Fft& fft, Cells<Value>& cleaned) {
    const Shape& shape = frame.shape;
    std::vector<Value> weighted(shape.carriers), leakage(shape.carriers), taps(shape.carriers);
    std::vector<double> weights(shape.carriers);
    double change = 0;
    for (size_t row = 0; row < shape.symbols * shape.antennas(); ++row) {
        const size_t t = row / shape.antennas(), group = row % shape.antennas() / shape.members,
                     a = row % shape.members;
        const Value *y = frame.samples.row(t, group, a), *x = &soft.means[t * shape.carriers],
                    *channel = smoother.channel().vector.row(t, group, a),
                    *variance = noise.row(t, group, Shape::pair(a, a));
        double precision = 0;
        for (size_t k : frame.used) {
            weights[k] = y[k] == 0.0 ? 0 : soft.trust.row(t, group)[k] / variance[k].real();
            weighted[k] = weights[k] * (y[k] - times(channel[k], x[k]));
            precision += kRampPower * weights[k] * power(x[k]);
        }
        if (!(precision > 0)) continue;
        leakage = weighted;
        ramp(fft, leakage);
        for (size_t k = 0; k < shape.carriers; ++k) {
            leakage[k] = times_conj(leakage[k], x[k]) / precision;
        }
        fft.backward(leakage.data());
        // Beyond the used carriers the channel is an extrapolation, and may be wild.
        std::fill(taps.begin(), taps.end(), 0);
        for (size_t k : frame.used) taps[k] = channel[k] / double(frame.used.size());
        fft.backward(taps.data());

        // Carriers of unequal weight blur the slopes, so the whole is fitted once more.
        Fit fit;
        if (shrink(taps.data(), 1 / precision, leakage)) {
            fft.forward(leakage.data());
            for (size_t k = 0; k < shape.carriers; ++k) leakage[k] = times(leakage[k], x[k]);
            ramp(fft, leakage);
            for (size_t k : frame.used) {
                fit.correlation += times_conj(weighted[k], leakage[k]).real();
                fit.energy += weights[k] * power(leakage[k]);
            }
        }
        const double part = fit.energy > 0 ? std::clamp(fit.ratio(), 0.0, 1.0) : 0;
        Value* out = cleaned.row(t, group, a);
        for (size_t k : frame.used) {
            const Value value = y[k] == 0.0 ? 0 : y[k] - part * leakage[k];
            change += weights[k] * power(value - out[k]);
            out[k] = value;
        }
    }
    return change / double(shape.symbols * shape.carriers * shape.antennas());
}

}  // namespace gr::prox::ofdm
