// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/search.h"

#include <gnuradio/prox/simulation.h>

#include <algorithm>
#include <cmath>

#include "math/complex.h"
#include "detect/null/limits.h"

namespace gr::prox::null {
namespace {

using Value = std::complex<double>;

/// Rounds of decoding from each start, and before those, rounds in which a beam is steered.
constexpr int kRounds = 4, kBeamRounds = 5;
/// A later start must fit better by this much, so that equal locks do not take turns.
constexpr double kMargin = 0.03;
/// What a detector fits to noise depends on B, K and the modulation, so it is measured, on this
/// many frames. The mean of log(1 + SINR) over half of them scatters by less than kNoiseMargin.
constexpr size_t kCalibrationFrames = 32;
constexpr double kNoiseMargin = 0.1;
/// The amplitude of the calibration's noise from one direction: 30 dB up.
constexpr float kDirectedNoise = 30;
/// A lock that fits 2 dB better than noise, over this many frames, is not searched again.
constexpr double kGoodFit = 0.5;
constexpr size_t kFramesOfAGoodFit = 32;
/// Evidence needs nine steps between frames to be significant.
constexpr size_t kFewestJudged = 16;
/// Under a lock on something else, the earlier signal would whiten to unit power, and share 1 / B
/// of its energy with the new channel by chance.
constexpr double kUnnulled = 2, kSameDirection = 0.4;

}  // namespace

Search::Search(const Config& config)
    : config_(config),
      constellation_(plain_config(config)),
      antennas_(config.antennas),
      slots_(config.slots()),
      engine_(make_engine(plain_config(config))),
      iterations_(plain_config(config).iterations),
      starts_(antennas_, slots_),
      model_(antennas_, slots_),
      residuals_(antennas_, slots_),
      evidence_(antennas_, slots_, constellation_.rotations),
      best_{Lock::nothing, 0, false, residuals_, std::vector<Sample>(antennas_)},
      beam_(antennas_) {}

/// Runs the search's own rounds on white noise, and on noise from one direction.
void Search::calibrate() {
    std::vector<Sample> noise(kCalibrationFrames * slots_ * antennas_);
    sim::random_gaussian({1, 0}, noise.size(), 1, noise.data());
    for (const bool directed : {false, true}) {
        for (size_t i = 0; directed && i < noise.size(); i += antennas_) noise[i] *= kDirectedNoise;
        take(noise.data(), kCalibrationFrames);
        model_ = Model(antennas_, slots_);
        converge();
        noise_fit_ = std::max(noise_fit_, evidence_.fit() + kNoiseMargin);
    }
}

void Search::take(const Sample* frames, size_t count) {
    frames_ = frames;
    count_ = count;
    white_frames_.resize(count * slots_ * antennas_);
    points_.resize(count * slots_);
    symbols_.resize(count * config_.data_slots);
    for (auto* channels : {&white_, &fitted_, &channels_}) channels->resize(count * antennas_);
}

const Search::Result& Search::run(const Sample* frames, size_t count, const Model* current,
                                  const Sample* earlier, bool changed) {
    if (noise_fit_ == 0) calibrate();
    take(frames, count);
    starts_.measure(frames, count);
    earlier_ = earlier;
    best_.lock = Lock::nothing;
    best_.fit = -1;
    cautious_ = false;

    if (current) {
        model_ = *current;
        consider(true);
        cautious_ = !changed;
        // A lock that earlier searches have tried against the others, and that is still good.
        if (cautious_ && count > kFramesOfAGoodFit && best_.lock >= Lock::signal &&
            best_.fit > noise_fit_ + kGoodFit)
            return best_;
    }
    for (auto* guess = &starts_.noise_floors(); guess; guess = starts_.null_strongest()) {
        model_.assume(*guess);
        consider();
    }
    if (earlier) {
        beam_.assign(earlier, earlier + antennas_);
        follow_beam();
    }
    if (!config_.differential) {
        starts_.channel_of_pilots(beam_.data());
        follow_beam();
    }
    return best_;
}

/// Decodes all frames under model_.
void Search::decode() {
    model_.whitener().apply(frames_, count_ * slots_, antennas_, white_frames_.data());
    const Sample* const port = white_frames_.data();
    engine_->detect(Input{&port, true, slots_, count_}, 0, count_, iterations_,
                    Output{symbols_.data(), white_.data()});
    model_.restore(white_.data(), count_, fitted_.data(), channels_.data());
}

void Search::follow_beam() {
    for (int round = 0; round < kBeamRounds; ++round) {
        model_.assume(starts_.beam(beam_.data()));
        decode();
        starts_.steer(fitted_.data(), count_, beam_.data());
    }
    model_.assume(starts_.beam(beam_.data()));
    consider();
}

/// Leaves model_, residuals_, evidence_ and white_ at the lock that model_ leads to.
void Search::converge() {
    for (int round = 0; round < kRounds; ++round) {
        decode();
        residuals_.clear();
        for (size_t f = 0; f < count_; ++f) {
            const uint8_t* const symbols = &symbols_[f * config_.data_slots];
            Sample* const points = &points_[f * slots_];
            points[0] = std::conj(constellation_.pilot()) / constellation_.scale;
            for (size_t n = 1; n < slots_; ++n)
                points[n] =
                    std::conj(constellation_.by_index[symbols[n - 1]]) / constellation_.scale;
            const size_t at = f * antennas_;
            residuals_.add({frames_ + at * slots_, points, &white_[at], &fitted_[at],
                            &channels_[at], double(slots_)});
        }
        residuals_.flush();
        model_.learn(residuals_);
    }
    model_.whitener().apply(fitted_.data(), count_, antennas_, white_.data());
    // The older frames may be from before the interferer came, and would speak for any lock.
    evidence_.clear();
    for (size_t f = count_ - std::max(count_ / 2, std::min<size_t>(count_, kFewestJudged));
         f < count_; ++f) {
        evidence_.add(&white_[f * antennas_], &points_[f * slots_]);
    }
}

void Search::consider(bool from_current) {
    converge();
    const Lock lock = classify();
    if (cautious_ && lock < Lock::signal) return;
    if (lock < best_.lock || (lock == best_.lock && !(evidence_.fit() > best_.fit + kMargin)))
        return;
    best_.lock = lock;
    best_.fit = evidence_.fit();
    best_.from_current = from_current;
    best_.residuals.clear();
    best_.residuals.add(residuals_, 1);
    std::copy_n(&channels_[count_ / 2 * antennas_], antennas_, best_.channel.begin());
}

Lock Search::classify() {
    if (!(evidence_.fit() > noise_fit_)) return Lock::nothing;
    if (evidence_.repetitive()) return Lock::carrier;
    if (config_.differential)
        return earlier_ && resembles_earlier() ? Lock::confirmed : Lock::signal;
    if (evidence_.pilots_disagree()) return Lock::no_pilots;
    return evidence_.pilots_agree() ? Lock::confirmed : Lock::signal;
}

bool Search::resembles_earlier() {
    std::vector<Sample> earlier(antennas_);
    model_.whitener().apply(earlier_, 1, antennas_, earlier.data());
    double own = 0, shared = 0, total = 0;
    for (const Sample entry : earlier) own += power(Value(entry));
    for (size_t f = count_ / 2; f < count_; ++f) {
        for (size_t b = 0; b < antennas_; ++b) total += power(Value(white_[f * antennas_ + b]));
        Value along = 0;
        for (size_t b = 0; b < antennas_; ++b)
            along += times_conj(Value(white_[f * antennas_ + b]), Value(earlier[b]));
        shared += power(along);
    }
    return own > kUnnulled && shared > kSameDirection * own * total;
}

}  // namespace gr::prox::null
