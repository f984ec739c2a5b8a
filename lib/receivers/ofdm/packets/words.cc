// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/packets/words.h"

#include <cfloat>
#include <cmath>
#include <numeric>

#include "front/oscillator.h"
#include "math/thresholds.h"
#include "receivers/ofdm/rows.h"
#include "receivers/ofdm/window.h"
#include "simd/matrix.h"

namespace gr::prox::ofdm {
namespace {

/// The chance that noise, or another packet's data, confirms one hypothesis.
constexpr double kFalseConfirmation = 1e-6;
/// Words on a few carriers cannot reach that rate at any SNR. A packet is then tried with this part
/// of the evidence that a clean one gives, and its CRC decides.
constexpr double kAttainable = 0.5;
/// Keeps the logarithms finite on a signal without noise.
constexpr double kLeastUnexplained = 1e-6;
/// A channel is looked for within the prefix, but in no fewer delays than a path between two
/// samples fills, and in no more than leave three eighths of the period to show the noise.
constexpr size_t kShortestReach = 3;
constexpr double kLongestReach = 0.625;
/// A delay's power is taken to be the mean of this many, and to be a tap's as far as it is above
/// this many times the floor, which noise then is in one delay of ten.
constexpr double kTermsPerDelay = 2, kAboveFloor = 2;
/// The share of the taps' power that may lie outside their span, at each end.
constexpr double kTail = 0.02;
/// The part of the prefix's spare samples that goes before the taps. The rest is for what the words
/// do not show: a long tail, or a transmitter's roll-off that was not declared.
constexpr double kLeadShare = 1.0 / 3;

/// A wrong whole offset explains less of the words than this part of what a clean packet does.
constexpr double kUnrivalled = 0.5;

/// out[k] = row[k + shift], around the circle.
void shifted(const Sample* row, int shift, size_t size, Sample* out) {
    std::rotate_copy(row, row + wrapped(shift, size), row + size, out);
}

}  // namespace

WordMatcher::WordMatcher(const Format& format, size_t antennas, double max_offset)
    : format_(format),
      fft_(format.fft_len, antennas),
      most_shift_(2 * int((max_offset + 1) / 2)),
      // One word alone, on every second carrier, cannot tell delays half an FFT apart.
      period_(format.words.size() > 1 ? format.fft_len : format.fft_len / 2),
      reach_(std::max<size_t>(
          std::min(std::max(format.cp_len + 1, kShortestReach), size_t(kLongestReach * period_)),
          1)),
      weights_(format.words),
      floor_(kTermsPerDelay) {
    double cells = 0, carriers = 0;
    for (size_t k = 0; k < format.fft_len; ++k) {
        double energy = 0;
        for (const auto& word : format.words)
            energy += power(std::complex<double>(word[k])), cells += word[k] != 0.0f;
        carriers += energy > 0;
        for (auto& word : weights_)
            word[k] = energy > 0 ? std::conj(word[k]) / float(std::sqrt(energy)) : 0;
    }
    // Of the words' cells, noise puts this many dimensions' worth into the reach.
    const double inside = carriers * double(reach_) / double(period_), count = double(antennas);
    const auto limit = [](double terms) {
        return Limit{terms, terms * math::power_limit(terms, kFalseConfirmation)};
    };
    outside_ = cells - inside;
    alone_ = limit(inside);
    together_ = limit(count * inside);
    in_packet_ = {count * alone_.mean, count * alone_.rare};

    Rows<Sample> clean(format.words.size(), antennas, format.fft_len);
    for (size_t w = 0; w < format.words.size(); ++w)
        std::copy_n(format.words[w].data(), format.fft_len, clean.row(w));
    Match found;
    match(clean, energies(clean, antennas, {0, 0}), 0, found);
    clean_evidence_ = found.total;
}

/// Each antenna's energy on the words' carriers, at the shift that gives it most.
std::vector<float> WordMatcher::energies(const Rows<Sample>& grid, size_t antennas,
                                         Span shifts) const {
    const size_t size = format_.fft_len;
    std::vector<float> most(antennas, FLT_MIN), masks(weights_.size() * size);
    for (size_t i = 0; i < masks.size(); ++i) masks[i] = weights_[i / size][i % size] != 0.0f;
    std::vector<Sample> row(size);
    for (size_t a = 0; a < antennas; ++a) {
        for (int shift = shifts[0]; shift <= shifts[1]; shift += 2) {
            double energy = 0;
            for (size_t w = 0; w < weights_.size(); ++w) {
                shifted(grid.row(w, a), shift, size, row.data());
                energy += rows::distance(row.data(), nullptr, &masks[w * size], size);
            }
            most[a] = std::max(most[a], float(energy));
        }
    }
    return most;
}

void WordMatcher::match(const Rows<Sample>& grid, const std::vector<float>& energies, int shift,
                        Match& found) {
    const size_t size = format_.fft_len, antennas = energies.size();
    Sample* const channels = fft_.input();
    std::vector<Sample> second(weights_.size() > 1 ? antennas * size : 0);
    for (size_t w = 0; w < weights_.size(); ++w) {
        for (size_t a = 0; a < antennas; ++a) {
            Sample* const row = (w == 0 ? channels : second.data()) + a * size;
            shifted(grid.row(w, a), shift, size, row);
            rows::product(row, weights_[w].data(), false, size, row);
        }
    }
    if (!second.empty()) {
        const Sample expected(
            std::polar(1.0, 2 * kPi * shift * double(format_.hop()) / double(size)));
        found.turn = std::arg(
            times_conj(simd::inner_product(channels, second.data(), second.size()), expected));
        front::mix_one(second.data(), std::conj(expected) * std::polar(1.0f, -float(found.turn)),
                       second.size(), second.data());
        for (size_t i = 0; i < second.size(); ++i) channels[i] += second[i];
    }

    // What each reach of delays leaves unexplained on each antenna.
    const Sample* const delays = fft_.backward();
    found.taps.resize(antennas * period_);
    std::vector<double> left(antennas * period_), products(period_, 1);
    for (size_t a = 0; a < antennas; ++a) {
        float* const taps = &found.taps[a * period_];
        const float scale = 1 / (energies[a] * float(period_));
        for (size_t l = 0; l < period_; ++l) taps[l] = scale * power(delays[a * size + l]);
        double inside = std::accumulate(taps, taps + reach_, 0.0);
        for (size_t l = 0, next = reach_ % period_; l < period_;
             ++l, next = next + 1 == period_ ? 0 : next + 1) {
            left[a * period_ + l] = std::max(1 - inside, kLeastUnexplained);
            products[l] *= left[a * period_ + l];
            inside += taps[next] - taps[l];
        }
        // Only the order of the products matters, which dividing them all keeps within range.
        if (products[0] > FLT_MIN) continue;
        const double greatest = *std::max_element(products.begin(), products.end());
        for (double& product : products) product /= greatest;
    }
    found.first = std::min_element(products.begin(), products.end()) - products.begin();
    found.evidence.resize(antennas);
    for (size_t a = 0; a < antennas; ++a)
        found.evidence[a] = -outside_ * std::log(left[a * period_ + found.first]);
    found.total = std::accumulate(found.evidence.begin(), found.evidence.end(), 0.0);
}

bool WordMatcher::worth_trying(double evidence, Limit limit) const {
    return evidence > std::min(limit.rare, limit.mean + kAttainable * clean_evidence_);
}

std::optional<Lock> WordMatcher::confirm(const Stream& stream, Cut cut, bool in_packet) {
    return confirm_within(stream, cut, in_packet, {-most_shift_, most_shift_});
}

std::optional<Lock> WordMatcher::confirm_near(const Stream& stream, Cut cut, bool in_packet,
                                              double expected) {
    const int shift =
        std::clamp(2 * int(std::lround((expected - cut.offset) / 2)), -most_shift_, most_shift_);
    std::optional<Lock> lock = confirm_within(stream, cut, in_packet, {shift, shift});
    const double needed = kUnrivalled * clean_evidence_ * double(stream.antennas());
    return lock && lock->certain && lock->evidence > needed ? lock : std::nullopt;
}

std::optional<Lock> WordMatcher::confirm_within(const Stream& stream, Cut cut, bool in_packet,
                                                Span shifts) {
    const Rows<Sample> grid = stream.grid(format_, cut, weights_.size(), fft_);
    const std::vector<float> energy = energies(grid, stream.antennas(), shifts);
    Match best, trial;
    int best_shift = 0;
    for (int shift = shifts[0]; shift <= shifts[1]; shift += 2) {
        match(grid, energy, shift, trial);
        if (trial.total > best.total) std::swap(best, trial), best_shift = shift;
    }
    if (best.evidence.empty()) return std::nullopt;

    const double clearest = *std::max_element(best.evidence.begin(), best.evidence.end());
    const Limit limit = in_packet ? in_packet_ : together_;
    const bool together = in_packet ? best.total > limit.rare : worth_trying(best.total, limit);
    if (!together && !worth_trying(clearest, alone_)) return std::nullopt;

    Lock lock{cut, {}, best.total, {}, best.total > limit.rare || clearest > alone_.rare};
    for (double evidence : best.evidence) lock.heard.push_back(worth_trying(evidence, alone_));
    lock.cut.offset +=
        best_shift + best.turn / (2 * kPi) * double(format_.fft_len) / double(format_.hop());
    lock.delay_spread = place_window(best, lock.cut.window);
    return lock;
}

/// Moves the window, and returns the span of the taps from there.
Span WordMatcher::place_window(const Match& found, int64_t& window) {
    std::vector<float> profile(period_), sums(reach_);
    for (size_t a = 0; a < found.evidence.size(); ++a) {
        for (size_t l = 0; l < period_; ++l)
            profile[l] += float(found.evidence[a]) * found.taps[a * period_ + l];
    }
    const float floor = float(kAboveFloor * floor_(profile.data(), period_));
    for (size_t i = 0; i < reach_; ++i)
        sums[i] = std::max(profile[(found.first + i) % period_] - floor, 0.0f);
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    const auto reaching = [&](double part) {
        return int(std::lower_bound(sums.begin(), sums.end(), part * sums.back()) - sums.begin());
    };
    const int early = reaching(kTail), spread = reaching(1 - kTail) - early;
    const int spare = int(format_.cp_len - format_.rolloff) - spread;
    const int lead = int(std::lround(spare < 0 ? spare / 2.0 : kLeadShare * spare));

    // Of the delays that are a period apart, the taps are at those nearest the middle of the
    // prefix.
    const int expected = (int(format_.cp_len) - spread - int(period_)) / 2;
    window += expected + int(wrapped(int(found.first) + early - expected, period_)) - lead;
    return {lead - 1, lead + spread + 1};
}

}  // namespace gr::prox::ofdm
