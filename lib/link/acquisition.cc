// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/acquisition.h"

#include <algorithm>
#include <cmath>

#include "front/oscillator.h"
#include "link/header_code.h"

namespace gr::prox::link {
namespace {

constexpr int kInner = kInnerCode.size(), kOuter = kOuterCode.size();

// The header needs the antennas' SNRs to add up to about 1. Well below that, a candidate is either
// false or of no use.
constexpr double kLeastSnr = 0.35;

using Combined = std::array<Sample, kOpeningSymbols>;

/// The frequency near `coarse` at which the antennas, each at unit power, hold the most energy of
/// the preamble; nothing if that is no more than noise gives.
std::optional<double> search_frequency(const Sample* rows, size_t antennas, const Sample* preamble,
                                       double coarse) {
    // A quarter of the main lobe apart, to four standard deviations of the weakest coarse estimate.
    constexpr int kSide = 8, kTrials = 2 * kSide + 1;
    constexpr double kSpacing = 2 * kPi / (4 * kPreambleSymbols);
    static const auto turns = [] {
        std::array<std::array<Sample, kTrials>, kOuter> table;
        for (int block = 0; block < kOuter; ++block) {
            Oscillator turn(-kSide * kSpacing * kInner * block, kSpacing * kInner * block);
            for (Sample& entry : table[block]) entry = turn.next();
        }
        return table;
    }();

    std::array<Sample, kPreambleSymbols> sent;
    Oscillator carrier(0, coarse);
    for (int n = 0; n < kPreambleSymbols; ++n) sent[n] = preamble[n].real() * carrier.next();

    std::array<float, kTrials> energy{};
    int live = 0;
    for (size_t b = 0; b < antennas; ++b) {
        Sample mean;
        for (int n = 0; n < kPreambleSymbols; ++n) mean += rows[n * antennas + b];
        mean /= kPreambleSymbols;
        std::array<Sample, kTrials> match{};
        float total = 0;
        for (int block = 0, n = 0; block < kOuter; ++block) {
            Sample sum;
            for (int chip = 0; chip < kInner; ++chip, ++n) {
                const Sample y = rows[n * antennas + b] - mean;
                sum += times_conj(y, sent[n]);
                total += power(y);
            }
            for (int i = 0; i < kTrials; ++i) match[i] += times_conj(sum, turns[block][i]);
        }
        if (!(total > 1e-32f)) continue;
        ++live;
        const float gain = 1 / std::sqrt(total);
        for (int i = 0; i < kTrials; ++i) energy[i] += power(match[i] * gain);
    }
    // Noise gives each antenna a mean and a variance of 1.
    const auto best = std::max_element(energy.begin(), energy.end());
    const double least =
        live + 3 * std::sqrt(live) + kPreambleSymbols * kLeastSnr / (1 + kLeastSnr);
    if (*best < least) return std::nullopt;
    return coarse + (best - energy.begin() - kSide) * kSpacing;
}

/// The SNR of the combined preamble. Data on many antennas is one signal, not many, so it can
/// pass the test on the antennas' sum and still fails this one.
double combined_snr(const Combined& combined, const Sample* preamble) {
    double total = 0;
    for (int n = 0; n < kPreambleSymbols; ++n) total += power(combined[n]);
    const double signal = power(agreement(combined.data(), preamble, kPreambleSymbols));
    return signal / std::max(total / kPreambleSymbols - signal, 1e-9);
}

/// The header's soft values. A weak preamble leaves a frequency error that would turn the header's
/// end by a radian, so the slope that fits preamble and header best is taken out first.
HeaderSigns header_signs(Combined combined, const Sample* preamble) {
    Scrambler scrambler;
    for (int n = 0; n < kOpeningSymbols; ++n) {
        combined[n] =
            times_conj(combined[n], n < kPreambleSymbols ? preamble[n] : scrambler.next());
    }
    HeaderSigns best{};
    float best_fit = -INFINITY;
    for (const double slope : {0.0, -0.002, 0.002, -0.004, 0.004}) {
        Oscillator turn(-slope * (kPreambleSymbols - 1) / 2, slope);
        float fit = 0;
        for (int n = 0; n < kPreambleSymbols; ++n)
            fit += times_conj(combined[n], turn.next()).real();
        HeaderSigns signs;
        for (int n = 0; n < kHeaderSymbols; ++n) {
            signs[n] = times_conj(combined[kPreambleSymbols + n], turn.next()).real();
            fit += std::abs(signs[n]);
        }
        if (fit > best_fit) best = signs, best_fit = fit;
    }
    return best;
}

}  // namespace

bool Acquisition::ready(const History& history, const Candidate& candidate) const {
    return filter_.covers(history, candidate.start + kOpeningSymbols * filter_.sps());
}

Acquisition::Result Acquisition::examine(const History& history, const Candidate& candidate) {
    const size_t antennas = history.antennas();
    const double sps = filter_.sps();
    double start = candidate.start;
    filter_.sample(history, start, sps, kPreambleSymbols, rows_);
    const auto found =
        search_frequency(rows_.data(), antennas, preamble_.data(), candidate.frequency);
    if (!found) return {};

    double frequency = *found;
    Combined combined;
    const auto fit = [&](const std::vector<Sample>& symbols, size_t known) {
        return AntennaFit(rows_.data(), antennas, symbols.data(), known, frequency);
    };
    const auto refine = [&](const std::vector<Sample>& symbols, size_t known) {
        start += sps * timing_error(combined.data(), symbols.data(), known, kRollOff);
        frequency += frequency_error(combined.data(), symbols.data(), known);
    };

    const AntennaFit first = fit(preamble_, kPreambleSymbols);
    first.combine(rows_.data(), kPreambleSymbols, combined.data());
    // Weights that were fitted to these very symbols make some signal out of each antenna's noise.
    const double fit_bias = double(first.live()) / kPreambleSymbols;
    if (combined_snr(combined, preamble_.data()) < kLeastSnr + fit_bias * (1 + kLeastSnr))
        return {};
    refine(preamble_, kPreambleSymbols);

    filter_.sample(history, start, sps, kOpeningSymbols, rows_);
    fit(preamble_, kPreambleSymbols).combine(rows_.data(), kOpeningSymbols, combined.data());
    const auto header = decode_header(header_signs(combined, preamble_.data()));
    if (!header) return {true, std::nullopt};

    // The header is now as good as a preamble, which nearly doubles the known symbols.
    const std::vector<Sample> known = opening(*header);
    refine(known, kOpeningSymbols);
    return {true, Lock{*header, start, fit(known, kOpeningSymbols)}};
}

}  // namespace gr::prox::link
