// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/measurement.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"
#include "math/thresholds.h"
#include "receivers/burst/nuller.h"

namespace gr::prox::link {

using namespace front;
using namespace spatial;

namespace {

constexpr size_t kReach = Stretch::kReach, kLags = 2 * kReach + 1;
/// The rate at which noise passes for an echo, at one lag in one round.
constexpr double kFalseEcho = 1e-5;
constexpr int kMostRounds = 5;
/// An SNR is reported from -60 to 60 dB.
constexpr double kLeastSnr = 1e-6, kMostSnr = 1e6;

/// Least squares, one lag at a time, for rows[n] = Σ taps[lag] sent[n - lag] + noise. The middle
/// tap is fitted to each stretch, since the channel may move, and the echoes to all together.
class ImpulseResponse {
public:
    ImpulseResponse(const BurstRows& rows, const std::vector<Stretch>& stretches)
        : antennas_(rows.antennas()),
          main_(stretches.size() * antennas_),
          echoes_(kLags * antennas_) {
        for (const Stretch& stretch : stretches) {
            const size_t count = stretch.sent.size() - 2 * kReach;
            const Vectors vectors = rows.vectors(stretch.first + kReach, count);
            for (size_t n = 0; n < count; ++n) {
                const Sample* const row = vectors.data + n * vectors.stride + rows.centre();
                residual_.insert(residual_.end(), row, row + antennas_);
            }
            for (size_t lag = 0; lag < kLags; ++lag) {
                sent_[lag].insert(sent_[lag].end(), &stretch.sent[lag], &stretch.sent[lag] + count);
            }
            edges_.push_back(edges_.back() + count);
        }
        residual_.resize(residual_.size() + kOverrun);
        scratch_.resize(residual_.size());
    }

    size_t count() const { return edges_.back(); }
    Vectors residual() const { return {residual_.data(), antennas_, antennas_, count()}; }
    const Sample* main(size_t stretch) const { return &main_[stretch * antennas_]; }
    const Sample* echo(size_t lag) const { return &echoes_[lag * antennas_]; }

    void fit_main() {
        for (size_t i = 0; i + 1 < edges_.size(); ++i) {
            fit(edges_[i], edges_[i + 1], kReach, &main_[i * antennas_]);
        }
        residual_.swap(scratch_);
    }

    void fit_echo(size_t lag) {
        fit(0, count(), lag, &echoes_[lag * antennas_]);
        residual_.swap(scratch_);
    }

    /// What fit_echo would add.
    std::vector<Sample> try_echo(size_t lag) const {
        std::vector<Sample> tap(antennas_);
        fit_channel(residual(), sent_[lag].data(), tap.data());
        return tap;
    }

private:
    void fit(size_t first, size_t end, size_t lag, Sample* tap) {
        const Vectors part{&residual_[first * antennas_], antennas_, antennas_, end - first};
        std::vector<Sample> change(antennas_);
        fit_channel(part, &sent_[lag][first], change.data());
        subtract(part, change.data(), &sent_[lag][first], &scratch_[first * antennas_]);
        for (size_t b = 0; b < antennas_; ++b) tap[b] += change[b];
    }

    size_t antennas_;
    std::vector<size_t> edges_{0};
    std::vector<Sample> main_, echoes_, residual_, scratch_, sent_[kLags];
};

}  // namespace

void measure(const BurstRows& rows, const std::vector<Stretch>& stretches, Burst& burst) {
    ImpulseResponse response(rows, stretches);
    Nuller nuller(rows.antennas(), 1);
    nuller.set_floor(rows.placement().dc.data());
    std::vector<Sample> unused(rows.antennas());
    const auto sinr = [&](const Sample* tap) { return nuller.solve(tap, unused.data()); };

    // Strong echoes hide weak ones, so the search is repeated until a round finds nothing.
    const double count = response.count();
    for (int round = 0, found = 1; found; ++round) {
        response.fit_main();
        nuller.fade(0);
        nuller.add(response.residual());
        nuller.update(response.main(0));
        const double live = std::max<size_t>(nuller.live(), 1);
        found = 0;
        for (size_t lag = 0; lag < kLags && round < kMostRounds; ++lag) {
            if (lag == kReach) continue;
            const double level = sinr(response.try_echo(lag).data()) * count / live;
            if (level < 1 || math::power_tail(live, level) > kFalseEcho) continue;
            response.fit_echo(lag);
            ++found;
        }
    }

    // Each fitted value takes up one value's worth of noise.
    const double live = std::max<double>(nuller.live(), 1), fitted = stretches.size() / count;
    double profile[kLags] = {}, total = 0, first = 0, second = 0;
    for (size_t i = 0; i < stretches.size(); ++i) profile[kReach] += sinr(response.main(i));
    profile[kReach] = std::max(profile[kReach] / stretches.size() - live * fitted, kLeastSnr);
    for (size_t lag = 0; lag < kLags; ++lag) {
        if (lag != kReach) profile[lag] = std::max(sinr(response.echo(lag)) - live / count, 0.0);
        total += profile[lag], first += lag * profile[lag], second += lag * lag * profile[lag];
    }
    burst.snr = std::min(total * (1 - fitted) * nuller.efficiency() / live, kMostSnr);
    burst.inr = nuller.interference_to_noise();
    burst.delay_spread = std::sqrt(std::max(second / total - std::pow(first / total, 2), 0.0));
    for (size_t b = 0; b < rows.antennas(); ++b) {
        if (power(burst.channel[b]) <= Nuller::kRounding * power(rows.placement().dc[b]))
            burst.channel[b] = 0;
    }
}

}  // namespace gr::prox::link
