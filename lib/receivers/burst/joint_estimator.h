// SPDX-License-Identifier: GPL-3.0-or-later
// Joint channel estimation and data detection over a whole burst.
//
// A forward pass takes the payload block by block. It combines the vectors with the weights Q⁻¹ h,
// follows the carrier on soft decisions, and updates the channel h and the covariance Q from what
// those decisions leave. A backward pass then smooths weights and carrier, so that each symbol is
// detected with all that the burst says about its channel, for as long as that channel lasts.
#pragma once

#include "receivers/burst/training.h"

namespace gr::prox::link {

class JointEstimator {
public:
    static constexpr size_t kBlock = PhaseLoop::kBlock;

    /// What is known of each slot of the payload, pilots included.
    struct Beliefs {
        std::vector<Sample> mean;
        std::vector<float> variance;
    };

    struct Block {
        float noise;  ///< the variance in the combined values, at unit signal power
        float carry;  ///< the share of later blocks' news that holds for the block before this one
        bool steady;  ///< neither the level nor the interference jumped
    };

    JointEstimator(const Header& header, const Training& training,
                   const front::CarrierModel& carrier);

    /// The slots of the payload that have been taken, and that the next block takes.
    size_t done() const { return turns_.size(); }
    size_t next() const { return std::min(kBlock, slots_ - done()); }

    /// Takes the next block. Without beliefs, it makes its own decisions.
    void follow(const BurstRows& rows, const Beliefs* beliefs = nullptr);

    /// After the last block: the log-likelihood ratios of all data slots.
    std::vector<float> llrs(const BurstRows& rows) const;

    /// Of the latest block: what is left after the signal, and how early it was sampled.
    spatial::Vectors residual() const { return {residual_.data(), size_, size_, count_}; }
    double timing_error() const;

    const std::vector<Block>& blocks() const { return blocks_; }
    const std::vector<Sample>& channel() const { return channel_; }
    const front::CarrierFilter& carrier() const { return loop_.carrier(); }
    const PhaseReadings& readings() const { return readings_; }
    /// Per slot: the scrambler's turn, and that times the carrier which the forward pass found.
    const std::vector<Sample>& scrambling() const { return scrambling_; }
    const std::vector<Sample>& turns() const { return turns_; }

private:
    /// The backward pass: every slot as its point plus noise.
    std::vector<Sample> smoothed(const BurstRows& rows) const;
    /// Runs the carrier loop over the present block from `start`, and returns the noise.
    float decide(const BurstRows& rows, const PhaseLoop& start, size_t readings, float noise,
                 const PhaseLoop::Symbols& symbols);
    /// Finds level and noise afresh. Returns false if the block holds no signal.
    bool rescale(const spatial::Vectors& vectors, float& noise);
    /// Updates the channel and the covariance, and returns Block::carry.
    float learn(bool steady);

    Header header_;
    size_t slots_, opening_, size_, count_ = 0;
    Nuller nuller_;
    PhaseLoop loop_;
    PhaseReadings readings_;
    Scrambler scrambler_;
    float noise_;
    float uncertainty_;  // the channel's error variance per row, over its SINR
    float level_ = 1;    // the product of all jumps
    std::vector<Sample> channel_, weights_;
    std::vector<Sample> combined_, sent_, residual_, change_;  // of the present block
    std::vector<Sample> scrambling_, turns_, block_weights_;
    std::vector<Block> blocks_;
};

}  // namespace gr::prox::link
