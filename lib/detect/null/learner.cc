// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/learner.h"

#include <algorithm>
#include <cmath>

namespace gr::prox::null {
namespace {

constexpr size_t kLongestBlock = 16, kMostParts = 8, kLongestSearch = 64;
/// Without a lock on a signal, searches are up to this many blocks apart.
constexpr size_t kLongestWait = 128;

/// The shares by which the usual noise and the usual SINR move towards a block's. The SINR fades.
constexpr double kNoiseStep = 0.1, kSinrStep = 0.25;
/// A block's noise power is a mean of many values. This many standard deviations from the usual, as
/// in one block of 80, renew the model. The second number, one in three million, starts afresh.
constexpr double kDriftDeviations = 2.5, kChangeDeviations = 5;
/// Whitened noise may be this much above 1 without a change, since wrong decisions add to it.
constexpr double kDecisionExcess = 1.1;
/// An interferer has captured the detector if the SINR rises by this factor, which grows by
/// kFadingJump / frames because few frames' fading averages less, and if it fits twice as well as
/// noise, which is log 2 more.
constexpr double kCaptureJump = 3, kFadingJump = 16, kCaptureFit = 0.7;

size_t divide_up(size_t above, size_t below) {
    return (above + below - 1) / below;
}

}  // namespace

Learner::Learner(const Config& config)
    : block(config.antennas, config.slots(),
            std::clamp<size_t>(config.window / 2, 1, kLongestBlock)),
      config_(config),
      frame_length_(config.slots() * config.antennas),
      most_remembered_(std::min(config.window, kLongestSearch)),
      model_(config.antennas, config.slots()),
      search_(config),
      evidence_(config.antennas, config.slots(), Constellation(config).rotations),
      window_(config.antennas, config.slots()),
      blocks_per_part_(divide_up(config.window, kMostParts * block.capacity)),
      recent_(most_remembered_ * frame_length_) {
    parts_.assign(divide_up(config.window, blocks_per_part_ * block.capacity), window_);
}

void Learner::reset() {
    ready_ = false;
    block.size = 0;
    earlier_.clear();
    usual_noise_ = 1;
}

void Learner::learn() {
    if (block.choose_antennas(chosen_)) {
        const bool fresh = !ready_ || chosen_ != antennas_, changed = fresh || !follow();
        antennas_ = chosen_;
        // A change soon after another may be one interferer that drifts, and needs more frames.
        if (fresh || (changed && !settling())) {
            remembered_ = wait_ = next_wait_ = 0;
            began_with_change_ = !fresh;
        }
        // The first searches after a change have few frames, so each new block gets another.
        const bool young = remembered_ < most_remembered_;
        remember();
        const bool searches = young || search_is_due();
        if (searches) search(changed);
        // A model that still fits is kept for up to a window, since making one takes long.
        if (searches || drifting_ || ++model_age_ * block.capacity >= config_.window)
            update_model();
    }
    block.size = 0;
}

/// Without a lock on a signal, searches grow further apart. With one, they grow nearer again.
bool Learner::search_is_due() {
    if (wait_ > 0) {
        --wait_;
    } else if (lock_ >= Lock::signal) {
        next_wait_ -= next_wait_ > 0;
    } else {
        wait_ = next_wait_;
        next_wait_ = std::min(2 * next_wait_ + 1, kLongestWait);
        return true;
    }
    return false;
}

/// Adds the block's residuals to the window. Returns false if they do not fit the model.
bool Learner::follow() {
    Residuals& part = parts_[blocks_ / blocks_per_part_ % parts_.size()];
    if (blocks_++ % blocks_per_part_ == 0) part.clear();
    evidence_.clear();
    double noise_power = 0;
    size_t frames = 0, first = 0;
    for (size_t frame = 0; frame < block.size; ++frame) {
        if (!block.complete(frame, chosen_)) continue;
        const Decoded decoded = block.decoded(frame);
        part.add(decoded);
        evidence_.add(decoded.white, decoded.points);
        noise_power += block.noise_power[frame];
        if (frames++ == 0) first = frame;
    }
    part.flush();
    if (has_changed(noise_power / frames, frames)) return false;

    const double spread = 1 / std::sqrt(double(frames * config_.data_slots * config_.antennas));
    drifting_ = std::abs(noise_power / frames / usual_noise_ - 1) > kDriftDeviations * spread;
    usual_noise_ += kNoiseStep * (noise_power / frames - usual_noise_);
    usual_sinr_ += kSinrStep * (evidence_.sinr() - usual_sinr_);
    const bool holds = evidence_.fit() > search_.noise_fit() && !evidence_.repetitive() &&
                       (config_.differential || !evidence_.pilots_disagree());
    if (lock_ >= Lock::signal && !holds) lock_ = Lock::nothing;
    if (lock_ >= Lock::signal && !settling()) {
        // The last frames may be a new interferer's already.
        const Sample* const channel = block.decoded(first).channel;
        earlier_.assign(channel, channel + config_.antennas);
    }
    return true;
}

/// A new interferer either stays in the residuals, or captures the detector and raises the fit.
bool Learner::has_changed(double noise_power, size_t frames) const {
    const double antennas = config_.antennas, values = frames * config_.data_slots * antennas;
    const double learnt_from = window_.frames * config_.data_slots;
    // A covariance from n vectors whitens later ones to about 1 + 2 B / n.
    const double most = kDecisionExcess * (1 + std::min(1.0, 2 * antennas / learnt_from));
    if (!(noise_power < most * (1 + kChangeDeviations / std::sqrt(values)))) return true;
    const double jump = kCaptureJump + kFadingJump / frames;
    return evidence_.sinr() > jump * usual_sinr_ &&
           evidence_.fit() > search_.noise_fit() + kCaptureFit;
}

void Learner::remember() {
    for (size_t frame = 0; frame < block.size; ++frame) {
        if (!block.complete(frame, chosen_)) continue;
        std::copy_n(block.decoded(frame).samples, frame_length_,
                    &recent_[remembered_++ % most_remembered_ * frame_length_]);
    }
}

void Learner::search(bool changed) {
    const bool all_remembered = remembered_ <= most_remembered_;
    if (!all_remembered) {
        std::rotate(recent_.begin(),
                    recent_.begin() + remembered_ % most_remembered_ * frame_length_,
                    recent_.end());
        remembered_ = 2 * most_remembered_;
    }
    const size_t frames = std::min(remembered_, most_remembered_);
    const Search::Result& found = search_.run(
        recent_.data(), frames, model(), earlier_.empty() ? nullptr : earlier_.data(), changed);
    lock_ = found.lock;
    if (lock_ >= Lock::signal && earlier_.empty()) earlier_ = found.channel;
    usual_sinr_ = std::max(changed ? 0 : usual_sinr_, std::expm1(found.fit));
    if (found.from_current && !all_remembered) return;

    // The search's residuals stand in for the blocks that they cover.
    blocks_ = divide_up(frames, block.capacity);
    const size_t used = std::min(divide_up(blocks_, blocks_per_part_), parts_.size());
    for (size_t i = 0; i < parts_.size(); ++i) {
        parts_[i].clear();
        if (i < used) parts_[i].add(found.residuals, 1.0 / used);
    }
}

void Learner::update_model() {
    window_.clear();
    for (const Residuals& part : parts_) window_.add(part, 1);
    if (!(window_.frames > 0)) return;
    model_.learn(window_);
    model_age_ = 0;
    ready_ = true;
}

}  // namespace gr::prox::null
