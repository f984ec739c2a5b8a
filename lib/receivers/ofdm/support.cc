// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/support.h"

#include <cmath>

namespace gr::prox::ofdm {
namespace {

// The part of the surprise that will do next to the support, where far fewer delays are tried.
constexpr double kNear = 0.6;
// A long run whose power is this little above the noise says more of the noise than of taps.
constexpr double kLeastRatio = 1.4;

/// The mean of the groups' spectra.
ResidualSpectrum pooled(const Spectra& spectra) {
    ResidualSpectrum all{std::vector<double>(spectra[0].ratios.size())};
    for (const ResidualSpectrum& one : spectra) all.looks += one.looks;
    for (const ResidualSpectrum& one : spectra) {
        if (one.looks == 0) continue;
        const double share = one.looks / all.looks;
        for (size_t l = 0; l < all.ratios.size(); ++l) all.ratios[l] += share * one.ratios[l];
    }
    return all;
}

}  // namespace

double surprise_of(double ratio, double looks) {
    return ratio > 1 ? looks * (ratio - 1 - std::log(ratio)) : 0;
}

std::vector<int> Support::delays() const {
    std::vector<int> all;
    const int size = int(members_.size());
    for (int delay = -size / 2; delay <= (size - 1) / 2; ++delay) {
        if (has(delay)) all.push_back(delay);
    }
    return all;
}

void Support::add(Span span) {
    for (int delay = span[0]; delay <= span[1]; ++delay) {
        members_[wrapped(delay, members_.size())] = true;
    }
}

bool Support::extend(const Spectra& spectra, Span range, double surprise, bool correlated) {
    const ResidualSpectrum all = pooled(spectra);
    const size_t size = members_.size();
    const auto ratio = [&](int delay) { return all.ratios[wrapped(delay, size)]; };
    double looks = all.looks, level = 1;
    if (correlated) {
        // The spread of the ratios, from their median to one standard deviation above it.
        std::vector<double> empty;
        for (int delay = range[0]; delay <= range[1]; ++delay) {
            if (!has(delay)) empty.push_back(ratio(delay));
        }
        if (empty.empty()) return false;
        std::sort(empty.begin(), empty.end());
        const double median = empty[empty.size() / 2];
        const double spread = empty[empty.size() * 84 / 100] - median;
        looks = std::min(looks, std::max(median * median / (spread * spread + 1e-9), 1.0));
        // The median of a gamma distribution lies this far below its mean.
        level = std::max(median / (1 - 0.31 / looks), 1.0);
    }
    const Support before = *this;
    for (int width = 1; width <= std::max((range[1] - range[0] + 1) / 8, 2); width *= 2) {
        std::vector<Span> runs;
        for (int first = range[0]; first <= range[1]; first += std::max(width / 4, 1)) {
            const int last = std::min(first + width - 1, range[1]);
            double sum = 0, count = 0;
            for (int delay = first; delay <= last; ++delay) {
                if (!has(delay)) sum += ratio(delay) / level, ++count;
            }
            if (!(sum > kLeastRatio * count)) continue;
            const bool adjacent = before.has(first - 1) || before.has(last + 1);
            if (surprise_of(sum / count, looks * count) > (adjacent ? kNear : 1) * surprise) {
                runs.push_back({first, last});
            }
        }
        for (Span run : runs) add(run);
    }
    return members_ != before.members_;
}

void Support::seed(const Spectra& spectra, Span range) {
    if (std::find(members_.begin(), members_.end(), true) != members_.end()) return;
    const std::vector<double> ratios = pooled(spectra).ratios;
    int best = range[0];
    for (int delay = range[0]; delay <= range[1]; ++delay) {
        if (ratios[wrapped(delay, ratios.size())] > ratios[wrapped(best, ratios.size())])
            best = delay;
    }
    add({best, best});
}

}  // namespace gr::prox::ofdm
