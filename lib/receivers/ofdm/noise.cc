// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/noise.h"

#include "receivers/ofdm/rows.h"

namespace gr::prox::ofdm {
namespace {

/// Neither a band's halves nor an OFDM symbol's level is measured from fewer cells than this,
/// whose mean scatters by 1.5 dB.
constexpr double kLeastCells = 8;
/// A cautious fit has at most this many bands, each of at least PilotPattern::kEnough carriers, so
/// that it follows a receiver's filter but not the signal's fading.
constexpr size_t kCautiousBands = 16;
/// One fit lowers an OFDM symbol's level by no more than 30 dB, so that it never reaches 0.
constexpr double kDeepestFall = 1e-3;

/// In nats per sample, or a quarter of a decibel. Each frame's residuals hold some of its own
/// channel's error too, so that a memory never fits them exactly.
constexpr double kSlack = 0.06;

/// One antenna's residuals, summed up to each of the used carriers.
struct PowerModel {
    std::vector<double> powers{0}, counts{0};
    size_t narrowest = 1;

    double power(Band band) const { return powers[band.end] - powers[band.first]; }
    double count(Band band) const { return counts[band.end] - counts[band.first]; }
    bool divisible(Band band) const {
        return band.end - band.first >= 2 * narrowest && count(band) >= kLeastCells;
    }
    double cost(Band band) const {
        return akaike(std::log(float(power(band) / count(band) + kLeastNoise)), count(band), 1);
    }
};

}  // namespace

NoiseModel::NoiseModel(const Frame& frame)
    : frame_(frame),
      precision_(frame.shape),
      levels_(frame.shape.antennas * frame.shape.symbols, 1) {}

void NoiseModel::fit_powers(const Residuals& residuals, bool cautious) {
    for (size_t a = 0; a < frame_.shape.antennas; ++a) {
        if (frame_.shape.symbols > 1) fit_levels(residuals, a);
        fit_bands(residuals, a, cautious);
    }
}

void NoiseModel::scale(size_t antenna, double factor) {
    for (size_t t = 0; t < frame_.shape.symbols; ++t) {
        float* const row = precision_.own.row(t, antenna);
        for (size_t k = 0; k < frame_.shape.carriers; ++k) row[k] *= float(1 / factor);
    }
}

/// An OFDM symbol gets a level of its own if that differs significantly from the median.
void NoiseModel::fit_levels(const Residuals& residuals, size_t antenna) {
    const auto [symbols, carriers, antennas] = frame_.shape;
    float* const levels = &levels_[antenna * symbols];
    std::vector<float> counts(symbols), measured, scratch(carriers), ones(carriers, 1);
    for (size_t t = 0; t < symbols; ++t) {
        const auto sum = [&, size = carriers](const float* a, const float* b) {
            return rows::multiply(a, b, size, scratch.data()).plain;
        };
        counts[t] = sum(residuals.counts.row(t, antenna), ones.data());
        if (counts[t] <= kLeastCells) continue;
        const double total = sum(residuals.powers.row(t, antenna), precision_.own.row(t, antenna));
        measured.push_back(levels[t] *= std::max(total / counts[t], kDeepestFall));
    }
    std::sort(measured.begin(), measured.end());
    for (size_t t = 0; t < symbols; ++t) {
        const float level = counts[t] > kLeastCells ? levels[t] / measured[measured.size() / 2] : 1;
        const bool differs = std::abs(std::log(level)) * std::sqrt(counts[t]) > kSignificant;
        levels[t] = differs ? std::clamp<float>(level, kLeastNoise, 1 / kLeastNoise) : 1;
    }
}

void NoiseModel::fit_bands(const Residuals& residuals, size_t antenna, bool cautious) {
    const size_t symbols = frame_.shape.symbols, carriers = frame_.shape.carriers;
    const std::vector<size_t>& used = frame_.used;
    const float* const levels = &levels_[antenna * symbols];
    std::vector<float> powers(carriers), counts(carriers);
    for (size_t t = 0; t < symbols; ++t) {
        const float *power = residuals.powers.row(t, antenna),
                    *count = residuals.counts.row(t, antenna);
        const float weight = 1 / levels[t];
        for (size_t k = 0; k < carriers; ++k) powers[k] += weight * power[k], counts[k] += count[k];
    }
    PowerModel model;
    model.powers.resize(used.size() + 1);
    model.counts.resize(used.size() + 1);
    double power_sum = 0, count_sum = 0;
    for (size_t i = 0; i < used.size(); ++i) {
        model.powers[i + 1] = power_sum += powers[used[i]];
        model.counts[i + 1] = count_sum += counts[used[i]];
    }
    // Over several OFDM symbols, single carriers can be told apart, as for a spur.
    model.narrowest = std::max<size_t>(used.size() / (kMostBands * symbols), 1);
    if (cautious) model.narrowest = std::max(used.size() / kCautiousBands, PilotPattern::kEnough);
    std::vector<Band> bands;
    partition(model, {0, used.size()}, bands);

    for (Band band : bands) {
        const float total = model.power(band), cells = model.count(band);
        if (cells < 2) continue;
        for (size_t t = 0; t < symbols; ++t) {
            const float *power = residuals.powers.row(t, antenna),
                        *count = residuals.counts.row(t, antenna);
            // The inverse of a mean of n powers comes out n / (n - 1) too large.
            const float factor = cells / (cells - 1), level = levels[t] * total;
            float* const out = precision_.own.row(t, antenna);
            for (size_t k = used[band.first], end = used[band.end - 1] + 1; k < end; ++k) {
                const float others = cells - count[k];
                out[k] =
                    others / (factor * std::abs(level - power[k]) + float(kLeastNoise) * others);
            }
        }
    }
}

bool NoiseModel::fit_covariances(const Residuals* residuals) {
    const auto layout = [this] {
        std::vector<size_t> firsts;
        for (const Branch& branch : precision_.branches) firsts.push_back(branch.first);
        return firsts;
    };
    const std::vector<size_t> before = layout();
    precision_.separate();
    for (size_t g = 0; g < frame_.groups.size(); ++g) {
        CarrierSums sums = recalled_.empty() ? CarrierSums(frame_, frame_.groups[g]) : recalled_[g];
        if (residuals) sums.add(frame_, *residuals);
        if (std::optional<Branch> branch = sums.fit(frame_)) precision_.join(std::move(*branch));
    }
    return layout() != before;
}

void NoiseModel::recall(const Interference& memory) {
    std::vector<double> inverses;
    for (double scale : frame_.scales) inverses.push_back(1 / scale);
    for (size_t g = 0; g < frame_.groups.size(); ++g) {
        recalled_.emplace_back(frame_, frame_.groups[g]).add(memory.sums[g], inverses.data());
    }
}

bool NoiseModel::agrees(const Residuals& residuals) const {
    double apart = 0, together = 0;
    for (size_t g = 0; g < recalled_.size(); ++g) {
        CarrierSums own(frame_, frame_.groups[g]), both = recalled_[g];
        own.add(frame_, residuals);
        both.add(frame_, residuals);
        apart += own.cost(frame_) + recalled_[g].cost(frame_);
        together += both.cost(frame_);
    }
    return together <=
           apart + kSlack * double(frame_.shape.symbols * frame_.used.size() * frame_.nullers());
}

void NoiseModel::remember(const Residuals& residuals, Interference& memory) const {
    if (recalled_.empty()) {
        memory.ports = frame_.ports;
        memory.nullers = frame_.nullers();
        memory.sums.clear();
        for (Group group : frame_.groups) memory.sums.emplace_back(frame_, group);
    }
    memory.nulling = nulling();
    for (size_t g = 0; g < frame_.groups.size() && memory.nulling; ++g) {
        CarrierSums own(frame_, frame_.groups[g]);
        own.add(frame_, residuals);
        memory.sums[g].add(own, frame_.scales.data());
        memory.sums[g].fade(memory.keep);
    }
}

}  // namespace gr::prox::ofdm
