// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/packets/search.h"

#include <cfloat>
#include <cmath>

#include "math/thresholds.h"

namespace gr::prox::ofdm {
namespace {

using Value = std::complex<double>;

/// The chance that noise passes one of the tests in one window. That costs only a look at the
/// words.
constexpr double kFalseAlarm = 1e-5;
/// Keeps the logarithms finite on a signal without noise.
constexpr double kLeastUnexplained = 1e-6;
/// This share of the greatest energy so far stays in every window's, so that the rounding errors
/// that a DC offset or a strong burst leaves in running sums are not taken for a signal.
constexpr double kRounding = 1e-11;

double unexplained(Value correlation) {
    return std::max(1 - power(correlation), kLeastUnexplained);
}

}  // namespace

Search::Search(const Format& format, size_t antennas)
    : half_(format.fft_len / 2), cp_len_(format.cp_len), terms_(std::max(double(half_) - 2, 1.0)) {
    // A word on odd carriers repeats with the opposite sign.
    for (size_t k = 0; k < format.fft_len; ++k) {
        if (format.words[0][k] != 0.0f) sign_ = (k + half_) % 2 ? -1 : 1;
    }
    // For noise, -terms · log(1 - |correlation|²) is exponential with a mean of 1.
    const double count = double(antennas);
    apart_limit_ = std::exp(-count * math::power_limit(count, kFalseAlarm) / terms_);
    alone_limit_ = std::pow(kFalseAlarm, 1 / terms_);
    together_limit_ = -std::log(kFalseAlarm) * count / terms_;
}

/// The correlation coefficient of each window's two halves, without their DC.
void Search::correlate(const Sample* samples, size_t count) {
    const Sample *early = samples, *late = samples + half_, *next = late + half_;
    Value cross = 0, early_sum = 0, late_sum = 0;
    double energy = 0, greatest = DBL_MIN / kRounding;
    for (size_t n = 0; n < half_; ++n) {
        cross += times_conj(Value(late[n]), Value(early[n]));
        energy += power(Value(early[n])) + power(Value(late[n]));
        early_sum += Value(early[n]), late_sum += Value(late[n]);
    }
    correlations_.resize(count);
    const double share = 1 / double(half_), scale = 2 * sign_;
    for (size_t n = 0;; ++n) {
        greatest = std::max(greatest, energy);
        const double varying =
            energy - share * (power(early_sum) + power(late_sum)) + kRounding * greatest;
        correlations_[n] = (cross - share * times_conj(late_sum, early_sum)) * (scale / varying);
        if (n + 1 == count) return;
        const Value leaving(early[n]), crossing(late[n]), entering(next[n]);
        cross += times_conj(entering, crossing) - times_conj(crossing, leaving);
        energy += power(entering) - power(leaving);
        early_sum += crossing - leaving, late_sum += entering - crossing;
    }
}

void Search::combine(const Stream& stream, int64_t first, size_t count) {
    products_.assign(count, 1);
    least_.assign(count, 1);
    sums_.assign(count, 0);
    for (size_t a = 0; a < stream.antennas(); ++a) {
        correlate(stream.at(a, first), count);
        for (size_t n = 0; n < count; ++n) {
            const double left = unexplained(correlations_[n]);
            products_[n] = std::max(products_[n] * left, DBL_MIN / kLeastUnexplained);
            least_[n] = std::min(least_[n], left);
            sums_[n] += correlations_[n];
        }
    }
}

std::optional<int64_t> Search::crossing(const Stream& stream, int64_t first, size_t count) {
    combine(stream, first, count);
    for (size_t n = 0; n < count; ++n) {
        // Many weak antennas do better together, since they share the carrier offset. One good
        // antenna among many that hear nothing does better alone.
        if (products_[n] < apart_limit_ || power(sums_[n]) > together_limit_ ||
            least_[n] < alone_limit_) {
            return first + int64_t(n);
        }
    }
    return std::nullopt;
}

std::optional<int64_t> Search::plateau(const Stream& stream, int64_t crossing) {
    const size_t width = 2 * lead() + 1;
    combine(stream, crossing - int64_t(lead()), region() + width - 1);
    double sum = 0, greatest = 0;
    size_t best = 0;
    for (size_t n = 0; n < products_.size(); ++n) {
        sum += products_[n] = -std::log(products_[n]);
        if (n >= width) sum -= products_[n - width];
        if (n + 1 >= width && sum > greatest) greatest = sum, best = n + 1 - width;
    }
    if (best + 1 == region()) return std::nullopt;
    return crossing + int64_t(best);
}

std::vector<double> Search::offsets(const Stream& stream, int64_t window) {
    // Each correlation's length becomes its antenna's SNR, in which its angle's precision grows.
    std::vector<Value> evidence;
    for (size_t a = 0; a < stream.antennas(); ++a) {
        correlate(stream.at(a, window), 1);
        evidence.push_back(correlations_[0] * std::abs(correlations_[0]) /
                           unexplained(correlations_[0]));
    }
    const Value clearest = *std::max_element(evidence.begin(), evidence.end(),
                                             [](Value x, Value y) { return power(x) < power(y); });
    Value agreeing = 0, others = 0;
    for (Value one : evidence) {
        const double variance = (1 / std::abs(one) + 1 / std::abs(clearest)) / (2 * terms_);
        const bool differs =
            std::abs(std::arg(times_conj(one, clearest))) > kSignificant * std::sqrt(variance);
        (differs ? others : agreeing) += one;
    }
    std::vector<double> found{std::arg(agreeing) / kPi};
    if (others != 0.0) found.push_back(std::arg(others) / kPi);
    return found;
}

}  // namespace gr::prox::ofdm
