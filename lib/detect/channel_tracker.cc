// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/channel_tracker.h"

#include <algorithm>

#include "math/complex.h"

namespace gr::prox {
namespace {

/// The chance that a frame's channel has nothing to do with the last.
constexpr double kChange = 0.01;
/// The chance that the lock is a whole rotation out. One ordinary pilot outweighs it, and noise
/// at 1 % SER does so about once in 10,000 frames.
constexpr double kSlip = 1e-3;
/// A frame taken for a change counts as this many times the usual scatter, however far off it is.
/// So one jump does not spoil the model, and yet a channel that has become fast is learnt.
constexpr double kLargestOutlier = 4;
/// The prior is never worth more than this many frames.
constexpr double kLongestAverage = 32;
/// Terms that the regression needs before it is believed.
constexpr double kFewestTerms = 12;

}  // namespace

ChannelTracker::ChannelTracker(const Config& config, size_t rows)
    : pilot(rows),
      data(rows),
      prior(rows),
      constellation_(config),
      // Long enough for some 1,000 terms, which measure the scatter to 3 %.
      memory_(std::clamp(1024.0 / rows, 32.0, 256.0)),
      noise_step_(std::min(1.0, rows * config.data_slots / 128.0)),
      channel_(rows) {
    reset();
}

void ChannelTracker::reset() {
    std::fill(channel_.begin(), channel_.end(), 0);
    std::fill(belief_, belief_ + kMaxRotations, 1);
    locked_ = false;
    noise_ = mm_ = zz_ = terms_ = 0;
    mz_ = 0;
}

ChannelTracker::Sums ChannelTracker::sums() const {
    Sums sums{};
    for (size_t b = 0; b < channel_.size(); ++b) {
        if (power(data[b]) + power(pilot[b]) == 0) continue;
        sums.with_pilot += times(std::conj(channel_[b]), pilot[b]);
        sums.with_data += times(std::conj(channel_[b]), data[b]);
        sums.across += times(std::conj(pilot[b]), data[b]);
        sums.channel += power(channel_[b]);
        sums.pilot += power(pilot[b]);
        sums.data += power(data[b]);
        sums.antennas += 1;
    }
    return sums;
}

/// A scatter of 0 means that there is no model yet.
ChannelTracker::Fit ChannelTracker::fit() const {
    if (terms_ < kFewestTerms || !(mm_ > 0)) return {0, 0};
    // An estimate from few terms errs towards distrust, by one standard deviation.
    const double measured = (zz_ - power(mz_) / mm_) / (terms_ - 1) * (1 + 1 / std::sqrt(terms_));
    // z has N0 / N of noise of its own, whatever the channel does.
    return {mz_ / mm_, std::max(measured, (1 + 1 / kLongestAverage) / energy_)};
}

/// Sets result.turn and result.belief. Returns whether the frame continues the track.
bool ChannelTracker::weigh_turns(const Sums& sums, const Fit& fit, double snr, Update& result) {
    const size_t order = constellation_.rotations, wrap = order - 1;

    // How well the data's own channel, under each turn, continues the track, against a fresh one.
    double follows[kMaxRotations] = {}, fresh = 1, best_follows = 0;
    if (fit.scatter > 0) {
        const double variance = noise_ * (fit.scatter + 1 / data_energy_ - 1 / energy_);
        const double own = sums.data / (data_energy_ * data_energy_);
        const Value cross = times(std::conj(fit.slope), sums.with_data) / data_energy_;
        const double fresh_score =
            std::log(kChange) -
            sums.antennas * (1 + std::log(own / sums.antennas / variance + 1e-9));
        double top = fresh_score;
        for (size_t p = 0; p < order; ++p) {
            const double match = times(cross, constellation_.rotation[p]).real();
            follows[p] = (2 * match - own - power(fit.slope) * sums.channel) / variance;
            top = std::max(top, follows[p]);
        }
        fresh = std::exp(std::max(fresh_score - top, -50.0));
        for (size_t p = 0; p < order; ++p) {
            follows[p] = std::exp(std::max(follows[p] - top, -50.0));
            best_follows = std::max(best_follows, follows[p]);
        }
    }

    double score[kMaxRotations], chance[kMaxRotations];
    const double weight = 2 / (noise_ * (energy_ + 1 / snr));
    for (size_t p = 0; p < order; ++p)
        score[p] = weight * times(sums.across, constellation_.rotation[p]).real();
    const double top = *std::max_element(score, score + order);
    for (size_t p = 0; p < order; ++p) {
        double before = 0;
        for (size_t r = 0; r < order; ++r) {
            before += belief_[r] * (follows[(p - r) & wrap] + fresh + kSlip * best_follows);
        }
        chance[p] = before * std::exp(std::max(score[p] - top, -40.0));
    }
    result.turn = std::max_element(chance, chance + order) - chance;
    for (size_t p = 0; p < order; ++p) {
        result.belief[p] = belief_[p] = chance[(result.turn + p) & wrap] / chance[result.turn];
    }
    return follows[result.turn] > fresh;
}

void ChannelTracker::learn(const Sums& sums, const Fit& fit, Value turn, bool continues) {
    const double mm = sums.channel / noise_;
    const Value mz = (sums.with_pilot + times(sums.with_data, turn)) / (energy_ * noise_);
    const double zz = (sums.pilot + sums.data + 2 * times(sums.across, turn).real()) /
                      (energy_ * energy_ * noise_);
    double weight = 1;
    if (!continues && fit.scatter > 0) {
        const double miss = zz + power(fit.slope) * mm - 2 * times(std::conj(fit.slope), mz).real();
        const double allowed = kLargestOutlier * fit.scatter * sums.antennas;
        if (miss > allowed) weight = allowed / miss;
    }
    const double keep = 1 - 1 / memory_;
    mm_ = keep * mm_ + weight * mm;
    mz_ = keep * mz_ + weight * mz;
    zz_ = keep * zz_ + weight * zz;
    terms_ = keep * terms_ + sums.antennas;
}

ChannelTracker::Update ChannelTracker::update(double noise, double snr, double energy,
                                              double data_energy) {
    energy_ = energy;
    data_energy_ = data_energy;
    // Small frames measure N0 poorly, so it is smoothed, unless the receiver's gain has jumped.
    const bool jumped = noise > 16 * noise_ || noise < noise_ * noise_step_ / 16;
    noise_ = jumped ? noise : noise_ + noise_step_ * (noise - noise_);

    const Sums now = sums();
    const Fit model = fit();
    Update result{};
    const bool continues = weigh_turns(now, model, snr, result);
    const Value turn = constellation_.rotation[result.turn];
    if (locked_) learn(now, model, turn, continues);
    locked_ = true;

    result.weight = continues ? 1 / (model.scatter - 1 / energy_) : 0;
    const double scale = 1 / (energy_ + result.weight);
    for (size_t b = 0; b < channel_.size(); ++b) {
        const bool alive = power(data[b]) + power(pilot[b]) > 0;
        prior[b] = alive ? times(model.slope, channel_[b]) : 0;
        // An antenna that is out keeps its channel for when it is back.
        if (alive)
            channel_[b] = (pilot[b] + times(data[b], turn) + result.weight * prior[b]) * scale;
    }
    return result;
}

}  // namespace gr::prox
