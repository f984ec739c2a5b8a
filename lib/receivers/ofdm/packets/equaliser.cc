// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/packets/equaliser.h"

#include <cfloat>
#include <cmath>
#include <utility>

#include "front/carrier_filter.h"
#include "front/clock_filter.h"
#include "front/oscillator.h"
#include "mapping/llr.h"
#include "receivers/ofdm/bands.h"
#include "receivers/ofdm/symbols.h"
#include "receivers/ofdm/window.h"
#include "simd/matrix.h"
#include "spatial/noise.h"

namespace gr::prox::ofdm {
namespace {

/// The noise before it is measured, 15 dB down. It only keeps the taps' fit from extrapolating.
constexpr float kAssumedNoise = 0.03f;
/// The carrier filter expects its frequency to be known to some hundredths of a radian per unit of
/// time. The words leave it some tenths per OFDM symbol, which therefore counts as this many units.
constexpr double kUnitsPerSymbol = 6;
/// In rad² per OFDM symbol: 3°, as from a cheap oscillator. The frequency holds for a packet.
constexpr double kPhaseNoise = 0.0025, kDrift = 1e-6;
/// The channel is fitted with the words at a phase of 0, to within about 0.1 rad.
constexpr double kFirstPhaseVariance = 0.01;
/// In radians. An error 30 dB down changes too few decisions to take them again.
constexpr float kSmallTurn = 0.03f;
/// No reading is taken to be better than this, which is 1 / (2 SNR) at 40 dB.
constexpr double kLeastVariance = 5e-5;

}  // namespace

struct Equaliser::Trackers {
    front::CarrierFilter carrier{{0, kPhaseNoise / kUnitsPerSymbol, kDrift}};
    front::ClockFilter clock;
    double delay = 0;
    std::vector<Sample> combined, turns, matched;
};

Equaliser::Equaliser(const Format& format, size_t antennas, Span delay_spread, bool learn)
    : format_(format),
      antennas_(antennas),
      learn_(learn),
      smoother_({1, format.fft_len, antennas}, 1),
      precision_({1, format.fft_len, antennas}),
      weights_(1, antennas, format.fft_len),
      gains_(format.fft_len) {
    // The grid's scale gives the first word a mean power of 1 per carrier.
    double energy = 0;
    for (Sample value : format.words[0]) energy += power(std::complex<double>(value));
    const int count = std::min(length(delay_spread), int(format.fft_len));
    std::vector<Tap> taps;
    for (int i = 0; i < count; ++i) {
        taps.push_back(
            {wrapped(delay_spread[0] + i, format.fft_len), format.fft_len / energy / count});
    }
    std::sort(taps.begin(), taps.end(),
              [](const Tap& x, const Tap& y) { return x.delay < y.delay; });
    taps_.assign(antennas, taps);
    precision_.own.fill(1 / kAssumedNoise);
}

void Equaliser::take(Rows<Sample> grid, const Layout& layout, const std::vector<Sample>& points) {
    grid_ = std::move(grid);
    layout_ = &layout;
    points_ = &points;
    sent_ = layout.known;
    if (std::exchange(fitted_, true)) return;
    // The phase of the later OFDM symbols is not known yet.
    for (size_t t = format_.words.size(); t < layout.symbols; ++t)
        std::fill_n(sent_.row(t), format_.fft_len, 0);
    refit();
    sent_ = layout.known;
}

void Equaliser::refit() {
    fit_channel();
    fit_noise();
}

void Equaliser::fit_channel() {
    const size_t size = format_.fft_len;
    Evidence evidence({1, size, antennas_});
    float* const energies = evidence.weights.row(0);
    for (size_t t = 0; t < layout_->symbols; ++t) {
        for (size_t k = 0; k < size; ++k) energies[k] += power(sent_.row(t)[k]);
        for (size_t a = 0; a < antennas_; ++a) {
            rows::add_product(grid_.row(t, a), sent_.row(t), true, size, evidence.sums.row(0, a));
        }
    }
    for (size_t a = 1; a < antennas_; ++a) std::copy_n(energies, size, evidence.weights.row(0, a));
    smoother_.smooth(evidence, precision_, taps_, false);
}

std::vector<Sample> Equaliser::residuals() const {
    std::vector<Sample> all;
    all.reserve(layout_->symbols * format_.fft_len * antennas_);
    for (size_t t = 0; t < layout_->symbols; ++t) {
        for (size_t k = 0; k < format_.fft_len; ++k) {
            const Sample x = sent_.row(t)[k];
            for (size_t a = 0; a < antennas_ && x != 0.0f; ++a) {
                all.push_back(grid_.row(t, a)[k] - times(x, smoother_.channel().row(0, a)[k]));
            }
        }
    }
    return all;
}

/// Sets the weights too.
void Equaliser::fit_noise() {
    const size_t size = format_.fft_len;
    const std::vector<Sample> errors = residuals();
    const size_t cells = errors.size() / antennas_;
    // The taps have taken their share of the noise, but are not taken to have had most of it.
    double freedom = 0;
    for (const Tap& tap : taps_[0]) freedom += tap.explained;
    const double kept = std::max(1 - freedom / double(cells), 0.5);

    weights_.fill(0);
    std::fill(gains_.begin(), gains_.end(), 0);
    nulling_ = false;
    for (size_t first = 0; first < antennas_; first += kMaxGroup) {
        const size_t count = std::min(kMaxGroup, antennas_ - first);
        spatial::Covariance measured(count);
        measured.add(errors.data() + first, cells, antennas_);
        measured.scale(1 / kept);
        spatial::NoiseEstimator noise(count, {spatial::NoiseEstimator::Source::decisions, learn_});
        noise.fit(measured, std::vector<double>(count, kLeastNoise).data());
        nulling_ |= noise.nulling();
        math::Matrix inverse(count);
        noise.whitener().inverse(inverse[0]);
        for (size_t i = 0; i < count; ++i) {
            const double own = std::max(measured.at(i, i).real(), kLeastNoise);
            std::fill_n(precision_.own.row(0, first + i), size, float(1 / own));
            Sample* const weights = weights_.row(0, first + i);
            for (size_t j = 0; j < count; ++j) {
                const Sample entry(j <= i ? inverse[i][j] : std::conj(inverse[j][i]));
                const Sample* channel = smoother_.channel().row(0, first + j);
                for (size_t k = 0; k < size && entry != 0.0f; ++k)
                    weights[k] += times(entry, channel[k]);
            }
            const Sample* channel = smoother_.channel().row(0, first + i);
            for (size_t k = 0; k < size; ++k)
                gains_[k] += times_conj(weights[k], channel[k]).real();
        }
    }
    double total = DBL_MIN, moment = 0;
    for (size_t k = 0; k < size; ++k) {
        gains_[k] = std::max(gains_[k], float(kLeastNoise));
        if (format_.words[0][k] != 0.0f) total += gains_[k], moment += gains_[k] * double(k);
    }
    centre_ = moment / total;
}

void Equaliser::decide() {
    const size_t size = format_.fft_len, count = layout_->data.size();
    decisions_ = {std::vector<uint8_t>(count), std::vector<Sample>(count), {}, 0};
    Trackers trackers;
    trackers.combined.resize(size), trackers.turns.resize(size), trackers.matched.resize(size);
    trackers.carrier.update({0, 0, kFirstPhaseVariance});
    sent_ = layout_->known;
    for (size_t t = 0, first = 0, end = 0; t < layout_->symbols; ++t, first = end) {
        while (end < count && layout_->data[end].t == t) ++end;
        follow_symbol(t, first, end, trackers);
    }
    const float energy = power((*points_)[0]), scale = 1 / std::sqrt(energy);
    for (size_t i = 0; i < count; ++i) {
        decisions_.equalised[i] *= scale;
        decisions_.snr += gains_[layout_->data[i].k] * energy / double(count * antennas_);
    }
}

/// Decides the data cells from `first` up to `end`, which lie in OFDM symbol t.
void Equaliser::follow_symbol(size_t t, size_t first, size_t end, Trackers& trackers) {
    const size_t size = format_.fft_len;
    const double time = kUnitsPerSymbol * double(t + 1), slope = 2 * kPi / double(size);
    Sample *const sent = sent_.row(t), *const combined = trackers.combined.data(),
                  *const turns = trackers.turns.data();
    front::oscillate(-slope * trackers.delay * centre_, slope * trackers.delay, size, turns);
    std::fill_n(combined, size, 0);
    for (size_t a = 0; a < antennas_; ++a)
        rows::add_product(grid_.row(t, a), weights_.row(0, a), true, size, combined);
    rows::product(combined, turns, false, size, combined);

    // The phase as the filter has it after a reading from the cells of `sent`.
    const auto read_phase = [&](front::CarrierFilter& filter) {
        const double snr = rows::distance(sent, nullptr, gains_.data(), size);
        const Sample sum = simd::inner_product(sent, combined, size);
        if (snr > 0 && power(sum) > 0 && std::isfinite(power(sum))) {
            filter.update({time, std::arg(sum), std::max(1 / (2 * snr), kLeastVariance)});
        }
        return std::polar(1.0f, -float(std::remainder(filter.predict(time).phase, 2 * kPi)));
    };
    const auto slice = [&](Sample turn) {
        for (size_t i = first; i < end; ++i) {
            const size_t k = layout_->data[i].k;
            const Sample z = decisions_.equalised[i] = times(combined[k], turn) * (1 / gains_[k]);
            decisions_.symbols[i] = uint8_t(mapping::nearest(z, points_->data(), points_->size()));
            sent[k] = (*points_)[decisions_.symbols[i]];
        }
    };
    front::CarrierFilter by_pilots = trackers.carrier;
    Sample turn = read_phase(learn_ ? by_pilots : trackers.carrier);
    slice(turn);
    if (learn_) {
        const Sample better = read_phase(trackers.carrier);
        if (power(better - std::exchange(turn, better)) > kSmallTurn * kSmallTurn) slice(turn);
    }

    front::mix_one(turns, turn, size, turns);
    for (size_t a = 0; a < antennas_; ++a)
        rows::product(grid_.row(t, a), turns, false, size, grid_.row(t, a));

    // A delay turns the carriers in proportion to their distance from the centre.
    rows::product(combined, learn_ ? sent : layout_->known.row(t), true, size,
                  trackers.matched.data());
    double moment = 0, information = 0;
    for (size_t k = 0; k < size; ++k) {
        if (trackers.matched[k] == 0.0f) continue;
        const double arm = slope * (double(k) - centre_);
        moment += arm * times(trackers.matched[k], turn).imag();
        information += arm * arm * gains_[k] * power(sent[k]);
    }
    const double hop = double(format_.hop()), now = hop * double(t);
    trackers.delay += (trackers.clock.period() - 1) * hop;
    if (!(information > 0 && std::isfinite(moment))) return;
    const double late = std::clamp(-moment / information, -1.0, 1.0);
    trackers.delay += trackers.clock.update(
        now, late, std::max(1 / (2 * information), kLeastVariance), now + hop);
}

const Decisions& Equaliser::with_llrs() {
    const size_t count = points_->size(), bits = bits_of(*points_);
    const float amplitude = std::abs((*points_)[0]);
    decisions_.llrs.resize(decisions_.symbols.size() * bits);
    for (size_t i = 0; i < decisions_.symbols.size(); ++i) {
        float costs[kMaxPoints];
        const Sample z = amplitude * decisions_.equalised[i];
        for (size_t m = 0; m < count; ++m)
            costs[m] = gains_[layout_->data[i].k] * power(z - (*points_)[m]);
        mapping::llrs_from_costs(costs, count, &decisions_.llrs[i * bits]);
    }
    return decisions_;
}

}  // namespace gr::prox::ofdm
