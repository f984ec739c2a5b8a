// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/joint_estimator.h"

#include <algorithm>
#include <cmath>

#include "front/known_symbols.h"
#include "front/oscillator.h"
#include "receivers/burst/cycle_slips.h"
#include "mapping/soft_decision.h"

namespace gr::prox::link {

using namespace front;
using namespace spatial;

namespace {

// The covariance and the noise are means over about eight blocks.
constexpr float kFading = 1.0f / 8;
// The filters' own errors are about this far down.
constexpr float kLeastNoise = 1e-4f;
constexpr float kNoSignal = 1e3f;
// A block's noise or strength has jumped if it is this many standard deviations from the last, and
// its noise by more than the filters' errors add at a high SNR (-25 dB).
constexpr float kJumpDeviations = 6, kLeastJump = 0.003f;
constexpr int kRoundsAfterJump = 3;
// A block's moments tell the signal's share of its power only between these: -6 and 20 dB of SNR.
constexpr float kLeastSignalShare = 0.2f, kMostSignalShare = 0.99f;
// The gain may step by 100 dB in all within a burst.
constexpr float kMostLevel = 1e5f;
constexpr float kQamKurtosis = 1.32f;
// Even a still channel is averaged over no more than the root of this many blocks.
constexpr float kStillChannel = 1024;
// A null is sharp, and does not carry far: over about three blocks.
constexpr float kNullCarry = 0.7f;
// A beam that passes the channel 20 dB down says nothing of its phase.
constexpr float kLeastCommon = 0.01f;

/// The means of |z|² and |z|⁴.
std::pair<float, float> moments(const Sample* z, size_t count) {
    float second = 0, fourth = 0;
    for (size_t n = 0; n < count; ++n) second += power(z[n]), fourth += power(z[n]) * power(z[n]);
    return {second / count, fourth / count};
}

}  // namespace

JointEstimator::JointEstimator(const Header& header, const Training& training,
                               const CarrierModel& carrier)
    : header_(header),
      slots_(header.slots()),
      opening_(training.sent.size()),
      size_(training.channel.size()),
      nuller_(training.nuller),
      loop_(carrier, training.readings),
      readings_(training.readings),
      noise_(std::max(training.noise(), kLeastNoise)),
      uncertainty_(noise_ / opening_),
      channel_(training.channel),
      weights_(training.weights),
      combined_(kBlock + kOverrun),
      sent_(kBlock),
      residual_(kBlock * size_ + kOverrun),
      change_(2 * size_) {
    for (int n = 0; n < header.header_symbols(); ++n) scrambler_.next();
}

void JointEstimator::follow(const BurstRows& rows, const Beliefs* beliefs) {
    const size_t first = done(), frame = header_.data_slots + 1;
    count_ = next();
    turns_.resize(first + count_);
    scrambling_.resize(first + count_);
    for (size_t n = 0; n < count_; ++n) scrambling_[first + n] = scrambler_.next();
    PhaseLoop::Symbols symbols{count_, &scrambling_[first], header_.bits,
                               (frame - first % frame) % frame, frame};
    if (beliefs) symbols.mean = &beliefs->mean[first], symbols.variance = &beliefs->variance[first];

    const Vectors vectors = rows.vectors(opening_ + first, count_);
    const PhaseLoop start = loop_;
    const size_t readings = readings_.readings.size();
    combine(vectors, weights_.data(), combined_.data());
    const float strength = moments(combined_.data(), count_).first / (1 + noise_);
    float noise = decide(rows, start, readings, noise_, symbols);

    // Both means have a standard deviation of at most 1 / √count.
    const float limit = 1 + kJumpDeviations / std::sqrt(float(count_));
    const bool steady =
        noise < limit * noise_ + kLeastJump && strength < limit && strength > 1 / limit;
    bool signal = true;
    // After a jump, this block has to tell what to null. At first the whole of it counts as
    // interference, which cannot null the signal because the weights must pass its channel.
    for (int round = 0; !steady && signal && round < kRoundsAfterJump; ++round) {
        Nuller trial = nuller_;
        trial.add(round == 0 ? vectors : residual());
        trial.update(channel_.data());
        trial.beam(channel_.data(), weights_.data());
        signal = rescale(vectors, noise);
        noise = decide(rows, start, readings, signal ? noise : kNoSignal, symbols);
    }

    noise = std::max(noise, kLeastNoise);
    if (signal) noise_ += (steady && noise > noise_ / limit ? kFading : 1) * (noise - noise_);
    const float carry = signal ? learn(steady) : 0;
    blocks_.push_back({signal ? noise_ : kNoSignal, carry, steady});
    block_weights_.insert(block_weights_.end(), weights_.begin(), weights_.end());
}

float JointEstimator::decide(const BurstRows& rows, const PhaseLoop& start, size_t readings,
                             float noise, const PhaseLoop::Symbols& symbols) {
    const size_t first = done() - count_;
    loop_ = start;
    readings_.truncate(readings);
    const float error = loop_.follow(rows, combined_.data(), noise, symbols, readings_,
                                     &turns_[first], sent_.data());
    // A value far beyond the constellation can overflow.
    if (!std::isfinite(error)) std::fill(sent_.begin(), sent_.end(), Sample());
    subtract(rows.vectors(opening_ + first, count_), channel_.data(), sent_.data(),
             residual_.data());
    return std::isfinite(error) ? error : kNoSignal;
}

bool JointEstimator::rescale(const Vectors& vectors, float& noise) {
    combine(vectors, weights_.data(), combined_.data());
    // Gaussian noise has a kurtosis of 2, PSK of 1 and 16-QAM of 1.32, which tells them apart.
    const auto [second, fourth] = moments(combined_.data(), count_);
    const float kurtosis = header_.bits == 4 ? kQamKurtosis : 1;
    float signal = std::sqrt((2 * second * second - fourth) / (2 - kurtosis));
    signal = std::min(signal, kMostSignalShare * second);
    const float level = std::sqrt(signal);
    if (!(signal > kLeastSignalShare * second && level_ * level > 1 / kMostLevel &&
          level_ * level < kMostLevel))
        return false;
    noise = second / signal - 1;
    level_ *= level;
    for (Sample& h : channel_) h *= level;
    for (Sample& w : weights_) w /= level;
    for (Sample& z : combined_) z /= level;
    return true;
}

// The channel has a Kalman filter with one variance for all rows. A change larger than the noise
// explains adds to that variance, so a still channel is averaged and a moving one is followed.
float JointEstimator::learn(bool steady) {
    Sample *const change = change_.data(), *const unused = change + size_;
    const float energy = fit_channel(residual(), sent_.data(), change);
    nuller_.fade(1 - kFading);
    nuller_.add(residual());
    // An equaliser's matrix is large, and changes slowly.
    if (!steady || size_ <= Nuller::kGroup || blocks_.size() % 4 == 1)
        nuller_.update(channel_.data());

    const float rows = nuller_.live(), variance = noise_ / energy, before = uncertainty_;
    const float surprise =
        nuller_.solve(change, unused) / nuller_.solve(channel_.data(), unused) / rows;
    // The mean of `rows` powers of noise exceeds this factor about once in 300 times.
    const float explained = (uncertainty_ + variance) * (1 + 3 / std::sqrt(rows) + 2 / rows);
    if (!(energy > 1 && std::isfinite(surprise))) return 0;
    uncertainty_ += variance / kStillChannel + std::max(surprise - explained, 0.0f);
    const float carry = before / uncertainty_, gain = uncertainty_ / (uncertainty_ + variance);
    uncertainty_ *= 1 - gain;

    // The phase that all antennas share is the carrier loop's business.
    Sample common;
    for (size_t i = 0; i < size_; ++i) {
        channel_[i] += gain * change[i];
        common += times_conj(weights_[i], channel_[i]);
    }
    const Sample turn = power(common) > kLeastCommon ? common / std::sqrt(power(common)) : 1;
    for (Sample& h : channel_) h = times(h, turn);
    nuller_.beam(channel_.data(), weights_.data());
    return !steady ? 0 : nuller_.nulling() ? std::min(carry, kNullCarry) : carry;
}

double JointEstimator::timing_error() const {
    return front::timing_error(combined_.data(), sent_.data(), count_, kRollOff);
}

std::vector<Sample> JointEstimator::smoothed(const BurstRows& rows) const {
    std::vector<Sample> turns = readings_.smoothed(rows, carrier().model(), opening_);
    mix(turns.data(), 0, scrambling_.data(), slots_, turns.data());
    std::vector<Sample> z(slots_ + mapping::kSoftOverrun), weights(size_);
    for (size_t block = blocks_.size(); block-- > 0;) {
        const float carry = block + 1 < blocks_.size() ? blocks_[block + 1].carry : 0;
        for (size_t i = 0; i < size_; ++i) {
            weights[i] = carry * weights[i] + (1 - carry) * block_weights_[block * size_ + i];
        }
        const size_t first = block * kBlock, count = std::min(kBlock, slots_ - first);
        combine(rows.vectors(opening_ + first, count), weights.data(), &z[first]);
    }
    unmix(z.data(), turns.data(), slots_, z.data());
    return z;
}

std::vector<float> JointEstimator::llrs(const BurstRows& rows) const {
    const size_t bits = header_.bits, frame = header_.data_slots + 1, frames = slots_ / frame;
    std::vector<Sample> z = smoothed(rows);
    std::vector<float> noise(frames), llrs((slots_ + mapping::kSoftOverrun) * bits);
    for (size_t f = 0; f < frames; ++f) noise[f] = blocks_[f * frame / kBlock].noise;
    undo_cycle_slips(header_, noise, z.data());
    for (size_t first = 0; first < slots_; first += kBlock) {
        const size_t count = std::min(kBlock, slots_ - first);
        mapping::bit_llrs(&z[first], count, bits, blocks_[first / kBlock].noise,
                          &llrs[first * bits]);
    }
    const size_t data = header_.data_slots * bits;
    for (size_t f = 0; f < frames; ++f)
        std::copy_n(&llrs[(f * frame + 1) * bits], data, &llrs[f * data]);
    llrs.resize(frames * data);
    return llrs;
}

}  // namespace gr::prox::link
