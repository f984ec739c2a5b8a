// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/band_combiner.h"

#include <stdexcept>

namespace gr::prox::combine {
namespace {

// The weights at a boundary come from the blocks to either side, and half of the one before those.
// Under fading at 1 Hz, that lags by 13 ms and costs 0.02 dB.
constexpr double kBlockWeights[] = {0.5, 1, 1};
// Signals that are too weak for that are averaged with this time constant.
constexpr double kLongSeconds = 0.4;
// Per bin and block. A false alarm fits one bin's beam to its noise, about once in 20 s at 192
// kS/s.
constexpr double kFalseAlarmRate = 1e-6;

const Layout& checked(const Layout& layout) {
    if (layout.antennas < 1 || layout.antennas > kMostBandAntennas || layout.bins < 4 * kTile ||
        (layout.bins & (layout.bins - 1)) || layout.frames < 2 || layout.signal_bins < 4 ||
        !(layout.block_seconds > 0)) {
        throw std::invalid_argument("a band needs 1 to 16 antennas, and 64, 128, ... bins");
    }
    return layout;
}

}  // namespace

BandCombiner::BandCombiner(const Layout& layout)
    : layout_(checked(layout)),
      bank_(layout),
      blocks_{{{Planes(layout.antennas * layout.antennas, layout.bins)},
               {Planes(layout.antennas * layout.antennas, layout.bins)},
               {Planes(layout.antennas * layout.antennas, layout.bins)}}},
      occupancy_(layout),
      noise_(layout),
      long_average_(layout.antennas * layout.antennas, layout.bins),
      directions_(layout.antennas, layout.bins),
      stations_(layout),
      watch_(layout),
      before_(2 * layout.antennas, layout.bins),
      after_(before_),
      tally_(layout.antennas) {
    const spatial::SignalTest test(layout.antennas, kFalseAlarmRate);
    reach_ = std::pow(std::sqrt(test.over_noise(layout.antennas, 1)) - 1, 2);
    pass_on(0);
}

void BandCombiner::push(const Sample* rows, size_t count, std::vector<Sample>& out) {
    const size_t start = out.size();
    for (size_t done = 0; done < count;) {
        done += bank_.take(rows + done * antennas(), count - done, blocks_[2]);
        if (bank_.full()) advance(true, out);
    }
    owed_ += count - (out.size() - start);
}

void BandCombiner::flush(std::vector<Sample>& out) {
    const size_t end = out.size() + owed_;
    for (bool first = true; out.size() < end; first = false) {
        bank_.take(nullptr, SIZE_MAX, blocks_[2]);
        advance(first || blocks_taken_ == 1, out);
    }
    out.resize(end);
    bank_.next_stream();
    for (BlockCovariance& block : blocks_) block.frames = 0;
    blocks_taken_ = owed_ = 0;
}

void BandCombiner::forget() {
    blocks_[0].frames = blocks_[1].frames = 0;
    occupancy_.forget(), noise_.forget(), stations_.forget();
    long_average_.clear();
}

void BandCombiner::advance(bool learning, std::vector<Sample>& out) {
    if (bank_.rescaled()) forget();
    if (++blocks_taken_ > 1) {
        before_ = after_;
        if (learning) learn();
        // A stream starts with weights that already fit it.
        bank_.synthesise(blocks_taken_ == 2 ? after_ : before_, after_, out);
    }
    bank_.next_block();
    std::rotate(blocks_.begin(), blocks_.begin() + 1, blocks_.end());
    blocks_[2].frames = 0;
}

void BandCombiner::learn() {
    double sum = 0, squares = 0;
    for (size_t k = 0; k < blocks_.size(); ++k) {
        sum += kBlockWeights[k] * blocks_[k].frames;
        squares += kBlockWeights[k] * kBlockWeights[k] * blocks_[k].frames;
    }
    const double frames = sum > 0 ? sum * sum / squares : 0;
    if (!(frames > 0 && worth(kDeterminantBins, frames) > antennas())) return;
    float weights[3];
    for (size_t k = 0; k < 3; ++k) weights[k] = blocks_[k].frames ? kBlockWeights[k] / sum : 0;
    Planes& covariances = blocks_[0].sums;
    average(covariances, blocks_[1].sums, blocks_[2].sums, weights);

    const float keep = std::exp(-layout_.block_seconds / kLongSeconds);
    const float slow_worth = std::max((1 + keep) / (1 - keep) * layout_.frames / frames, 1.0);
    occupancy_.update(covariances, frames, keep, slow_worth);
    noise_.update(covariances, occupancy_.quiet(), frames, bank_.scales());
    const Evidence evidence{occupancy_.now(), occupancy_.lately(), float(frames), keep,
                            slow_worth,       float(reach_)};
    find_directions(covariances, noise_.noise(), evidence, stations_.channels(), long_average_,
                    directions_);
    tally_.passed = watch_.best(noise_);
    stations_.follow(directions_, noise_.noise(), tally_.passed);
    watch_.update(stations_.centres(), directions_, noise_, tally_);

    ++tally_.blocks;
    tally_.fallen_back += watch_.incoherent();
    tally_.signals = stations_.centres().size();
    tally_.interference = noise_.interference();
    if (watch_.incoherent()) return pass_on(tally_.passed);
    for (size_t row = 0; row < after_.rows(); ++row) {
        const float scale = bank_.scales()[row / 2] * noise_.unit();
        const float* const found = stations_.weights()[row];
        std::transform(found, found + layout_.bins, after_[row],
                       [=](float x) { return x * scale; });
    }
}

void BandCombiner::pass_on(size_t antenna) {
    after_.clear();
    std::fill_n(after_[2 * antenna], layout_.bins, 1);
}

math::Vector BandCombiner::weights() const {
    math::Vector weights;
    for (size_t bin = 0; bin < layout_.bins; ++bin) {
        for (size_t b = 0; b < antennas(); ++b) weights.emplace_back(after_.get(b, bin));
    }
    return weights;
}

}  // namespace gr::prox::combine
