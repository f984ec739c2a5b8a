// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/noise.h"

#include <cmath>
#include <limits>

#include "receivers/ofdm/group_algebra.h"

namespace gr::prox::ofdm {
namespace {

// In nats. Akaike's penalty alone would keep some of the many splits that are tried by chance.
constexpr double kBandPenalty = 3.5;

/// The used carriers from `first` up to `end`, with the sums of their residuals.
template <typename Matrix>
struct Band {
    size_t first, end;
    Matrix products;
    double count;
    bool correlated = false;
};

/// The negative log-likelihood that `count` residuals in `size` dimensions lead one to expect of
/// as many new ones, up to a constant.
double akaike(double log_det, double count, double size) {
    if (count < size + 2) return std::numeric_limits<double>::infinity();
    return count * (log_det + size * size / (count - size)) + kBandPenalty;
}

double cost(OneAntenna&, Band<double>& band, bool) {
    return akaike(std::log(band.products / band.count + kLeastNoise), band.count, 1);
}

double cost(SeveralAntennas& algebra, Band<GroupMatrix>& band, bool cautious) {
    if (band.count < 3) return std::numeric_limits<double>::infinity();
    const GroupMatrix mean = algebra.loaded(1 / band.count * band.products, kLeastNoise);
    const spatial::Whitener& whitener = algebra.whiten(mean);
    double separate = kBandPenalty, live = 0;
    for (size_t i = 0; i < whitener.rows(); ++i) {
        const double own = entry(mean, i, i).real();
        const bool silent = own < 1.01 * kLeastNoise;
        separate += silent ? band.count * std::log(own)
                           : akaike(std::log(own), band.count, 1) - kBandPenalty;
        live += !silent;
    }
    const double joint = akaike(whitener.log_det(), band.count, live) + kBandPenalty;
    band.correlated = !cautious && joint < separate;
    return band.correlated ? joint : separate;
}

/// What turns the mean of a band's residuals into a covariance that is safe to whiten with.
template <typename Matrix>
struct Correction {
    double factor;
    Matrix loading;
};

Correction<double> correction(OneAntenna&, const Band<double>& band) {
    return {band.count / std::max(band.count - 1, 1.0), kLeastNoise};
}

Correction<GroupMatrix> correction(SeveralAntennas& algebra, const Band<GroupMatrix>& band) {
    GroupMatrix loading = algebra.loaded(0 * band.products, kLeastNoise);
    if (!band.correlated) return {band.count / std::max(band.count - 1, 1.0), loading};
    // The least eigenvalues of a short average come out too small. Raise them by a part of the
    // noise floor, which leaves the nulls as deep as they are.
    const spatial::Whitener& whitener = algebra.whiten(1 / band.count * band.products + loading);
    const double size = double(whitener.rows()), spread = size / std::max(band.count - size, 2.0);
    for (size_t i = 0; i < whitener.rows(); ++i) {
        loading.at[Shape::pair(i, i)] += spread * whitener.own_power(i);
    }
    return {1 + spread, loading};
}

double uncorrelated(double m) {
    return m;
}

GroupMatrix uncorrelated(GroupMatrix m) {
    for (size_t i = 0; Shape::pair(i, i) < m.size; ++i) std::fill_n(&m.at[Shape::pair(i, 0)], i, 0);
    return m;
}

/// Appends the best partition of carriers[first, end) to bands, and returns its cost.
template <typename Algebra, typename Matrix>
double partition(Algebra& algebra, const std::vector<Band<Matrix>>& carriers, size_t first,
                 size_t end, bool cautious, std::vector<Band<Matrix>>& bands) {
    Band<Matrix> whole = carriers[first];
    whole.end = end;
    for (size_t i = first + 1; i < end; ++i) {
        whole.products = whole.products + carriers[i].products;
        whole.count += carriers[i].count;
    }
    const double undivided = cost(algebra, whole, cautious);
    const size_t narrowest = cautious ? std::max<size_t>(carriers.size() / 16, 12) : 1;
    const size_t before = bands.size(), middle = (first + end) / 2;
    if (middle - first >= narrowest && whole.count >= 8) {
        double divided = partition(algebra, carriers, first, middle, cautious, bands);
        divided += partition(algebra, carriers, middle, end, cautious, bands);
        if (divided < undivided) return divided;
        bands.resize(before);
    }
    bands.push_back(whole);
    return undivided;
}

}  // namespace

NoiseModel::NoiseModel(const Frame& frame)
    : frame_(frame),
      covariance_(frame.shape, frame.shape.pairs()),
      levels_(frame.shape.groups * frame.shape.symbols, 1) {
    const Shape& shape = frame.shape;
    for (size_t t = 0; t < shape.symbols; ++t) {
        for (size_t b = 0; b < shape.antennas(); ++b) {
            const size_t a = b % shape.members;
            std::fill_n(covariance_.row(t, b / shape.members, Shape::pair(a, a)), shape.carriers,
                        1);
        }
    }
}

void NoiseModel::fit(const Residuals& residuals, bool cautious) {
    for (size_t group = 0; group < frame_.shape.groups; ++group) {
        if (frame_.shape.members > 1) {
            fit_group<SeveralAntennas>(residuals, group, cautious);
        } else {
            if (frame_.shape.symbols > 1) fit_levels(residuals, group);
            fit_group<OneAntenna>(residuals, group, cautious);
        }
    }
}

void NoiseModel::scale(size_t group, double factor) {
    const Shape& shape = frame_.shape;
    for (size_t t = 0; t < shape.symbols; ++t) {
        Value* entries = covariance_.row(t, group);
        for (size_t i = 0; i < shape.pairs() * shape.carriers; ++i) entries[i] *= factor;
    }
}

/// An OFDM symbol gets a level of its own if it lies three standard deviations from the median.
void NoiseModel::fit_levels(const Residuals& residuals, size_t group) {
    const size_t symbols = frame_.shape.symbols;
    double* levels = &levels_[group * symbols];
    std::vector<double> counts(symbols), measured;
    for (size_t t = 0; t < symbols; ++t) {
        double sum = 0;
        for (size_t k : frame_.used) {
            sum += residuals.products.row(t, group)[k].real() / covariance_.row(t, group)[k].real();
            counts[t] += residuals.counts.row(t, group)[k];
        }
        levels[t] *= counts[t] > 8 ? std::max(sum / counts[t], 1e-3) : 1;
        if (counts[t] > 8) measured.push_back(levels[t]);
    }
    std::sort(measured.begin(), measured.end());
    for (size_t t = 0; t < symbols; ++t) {
        const double level = counts[t] > 8 ? levels[t] / measured[measured.size() / 2] : 1;
        levels[t] = std::abs(std::log(level)) * std::sqrt(counts[t]) > 3 ? level : 1;
    }
}

template <typename Algebra>
void NoiseModel::fit_group(const Residuals& residuals, size_t group, bool cautious) {
    using Matrix = typename Algebra::Matrix;
    const size_t symbols = frame_.shape.symbols;
    const double* levels = &levels_[group * symbols];
    Algebra algebra(frame_.shape);
    const auto products = [&](size_t t, size_t k) {
        return 1 / levels[t] * algebra.matrix(residuals.products.row(t, group) + k);
    };

    std::vector<Band<Matrix>> carriers, bands;
    for (size_t k : frame_.used) {
        Band<Matrix> band{carriers.size(), 0, products(0, k), residuals.counts.row(0, group)[k]};
        for (size_t t = 1; t < symbols; ++t) {
            band.products = band.products + products(t, k);
            band.count += residuals.counts.row(t, group)[k];
        }
        carriers.push_back(band);
    }
    partition(algebra, carriers, 0, carriers.size(), cautious, bands);

    for (const Band<Matrix>& band : bands) {
        if (band.count < 1.5) continue;
        const auto [factor, loading] = correction(algebra, band);
        for (size_t t = 0; t < symbols; ++t) {
            for (size_t i = band.first; i < band.end; ++i) {
                const size_t k = frame_.used[i];
                const double others = band.count - residuals.counts.row(t, group)[k];
                Matrix mean = levels[t] * factor / others * (band.products - products(t, k));
                if (!band.correlated) mean = uncorrelated(mean);
                algebra.store(mean + loading, covariance_.row(t, group) + k);
            }
        }
    }
}

}  // namespace gr::prox::ofdm
