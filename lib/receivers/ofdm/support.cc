// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/support.h"

#include <cmath>
#include <cstring>
#include <tuple>

namespace gr::prox::ofdm {
namespace {

/// The part of the surprise that will do next to the support. About half of it pays for the number
/// of delays that are tried, which is far smaller there.
constexpr double kNear = 0.6;
/// A long run whose power is under 1.5 dB above the noise says more of the noise's estimate than
/// of taps, and a Wiener gain below 0.3 would keep little of them.
constexpr double kLeastRatio = 1.4;
/// The median of a mean of n exponential variables is about 1 - this / n. It is 1 - ln 2 for one.
constexpr double kMedianShortfall = 0.31;
/// The share of a normal distribution that lies below one standard deviation above its mean.
constexpr double kOneDeviationUp = 0.84;
/// This many ratios give their median to a few percent.
constexpr int kMostForScatter = 512;
/// Runs are at most an eighth of the range long, and overlap by three quarters.
constexpr int kRunsPerRange = 8, kStepsPerRun = 4;

/// The mean of the antennas' spectra.
ResidualSpectrum pooled(const Spectra& spectra) {
    ResidualSpectrum all{std::vector<float>(spectra[0].ratios.size())};
    for (const ResidualSpectrum& one : spectra) all.looks += one.looks;
    for (const ResidualSpectrum& one : spectra) {
        if (one.looks == 0) continue;
        const float share = float(one.looks / all.looks);
        for (size_t l = 0; l < all.ratios.size(); ++l) all.ratios[l] += share * one.ratios[l];
    }
    return all;
}

struct Scatter {
    double level, looks;
};

/// The level and the looks that these ratios show, from their median and their spread.
Scatter measure_scatter(std::vector<float> ratios, double most_looks) {
    const auto middle = ratios.begin() + ratios.size() / 2;
    const auto upper = ratios.begin() + size_t(kOneDeviationUp * ratios.size());
    std::nth_element(ratios.begin(), middle, ratios.end());
    const double median = *middle;
    std::nth_element(middle, upper, ratios.end());
    const double shown = *upper > median ? std::pow(median / (*upper - median), 2) : most_looks;
    const double looks = std::min(most_looks, std::max(shown, 1.0));
    return {std::max(median / (1 - kMedianShortfall / looks), 1.0), looks};
}

}  // namespace

double surprise_of(double ratio, double looks) {
    return ratio > 1 ? looks * (ratio - 1 - std::log(ratio)) : 0;
}

std::vector<int> Support::delays() const {
    std::vector<int> all;
    const uint8_t *begin = members_.data(), *end = begin + members_.size(),
                  *middle = end - members_.size() / 2;
    for (auto [at, stop, zero] : {std::tuple(middle, end, end), std::tuple(begin, middle, begin)}) {
        while ((at = static_cast<const uint8_t*>(std::memchr(at, 1, stop - at))))
            all.push_back(int(at++ - zero));
    }
    return all;
}

void Support::add(Span span) {
    for (int delay = span[0]; delay <= span[1]; ++delay) {
        members_[wrapped(delay, members_.size())] = true;
    }
}

void Support::extend(const Spectra& spectra, Span range, double surprise, bool correlated) {
    const ResidualSpectrum all = pooled(spectra);
    const int size = length(range);
    // The sum and the number of the ratios of delays without taps, up to each delay.
    std::vector<double> sums(size + 1);
    std::vector<int> counts(size + 1);
    const auto gather = [&] {
        double sum = 0;
        int count = 0;
        for (size_t i = 0, l = wrapped(range[0], members_.size()); i < size_t(size); ++i) {
            if (!members_[l]) sum += all.ratios[l], ++count;
            sums[i + 1] = sum;
            counts[i + 1] = count;
            if (++l == members_.size()) l = 0;
        }
    };
    gather();
    std::vector<float> empty;
    for (int i = 0; i < size; i += 1 + counts.back() / kMostForScatter) {
        if (counts[i + 1] > counts[i]) empty.push_back(float(sums[i + 1] - sums[i]));
    }
    if (empty.empty() || all.looks == 0) return;
    const auto [level, looks] =
        correlated ? measure_scatter(empty, all.looks) : Scatter{1, all.looks};

    const Support before = *this;
    for (int width = 1; width <= std::max(size / kRunsPerRange, 2); width *= 2) {
        // Two terms of the series for the ratio that has a surprise spare most runs its logarithm.
        const double near = kNear * surprise / (looks * width);
        const double least = level * std::max(kLeastRatio, 1 + std::sqrt(2 * near) + 2 * near / 3);
        bool grown = false;
        for (int first = 0; first < size; first += std::max(width / kStepsPerRun, 1)) {
            const int end = std::min(first + width, size);
            const double sum = sums[end] - sums[first], count = counts[end] - counts[first];
            if (!(sum > least * count && count > 0)) continue;
            const bool adjacent = before.has(range[0] + first - 1) || before.has(range[0] + end);
            if (surprise_of(sum / count / level, looks * count) >
                (adjacent ? kNear : 1) * surprise) {
                add({range[0] + first, range[0] + end - 1});
                grown = true;
            }
        }
        if (grown) gather();
    }
}

}  // namespace gr::prox::ofdm
