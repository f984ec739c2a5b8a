// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/band_combiner.h"

#include <stdexcept>

namespace gr::prox::combine {
namespace {

// The weights at a boundary come from the two blocks beside it. Signals that are too weak for that
// are averaged with this time constant.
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
      earlier_{Planes(layout.antennas * layout.antennas, layout.bins)},
      later_(earlier_),
      occupancy_(layout),
      noise_(layout),
      long_average_(layout.antennas * layout.antennas, layout.bins),
      directions_(layout.antennas, layout.bins),
      stations_(layout),
      watch_(layout),

      tally_(layout.antennas) {
    const spatial::SignalTest test(layout.antennas, kFalseAlarmRate);
    reach_ = std::pow(std::sqrt(test.over_noise(layout.antennas, 1)) - 1, 2);
    pass_on(0);
}

void BandCombiner::push(const Sample* rows, size_t count, std::vector<Sample>& out) {
    const size_t start = out.size();
    out.reserve(start + count + layout_.bins);
    for (size_t done = 0; done < count;) {
        done += bank_.take(rows + done * antennas(), count - done, later_, out);
        if (bank_.full()) advance(true);
    }
    owed_ += count - (out.size() - start);
}

void BandCombiner::flush(std::vector<Sample>& out) {
    const size_t end = out.size() + owed_;
    for (bool first = true; out.size() < end; first = false) {
        bank_.take(nullptr, SIZE_MAX, later_, out);
        advance(first || blocks_taken_ == 1);
    }
    out.resize(end);
    bank_.next_stream();
    earlier_.frames = later_.frames = 0;
    blocks_taken_ = owed_ = 0;
}

void BandCombiner::forget() {
    earlier_.frames = 0;
    occupancy_.forget(), noise_.forget(), stations_.forget();
    long_average_.clear();
}

void BandCombiner::advance(bool learning) {
    if (bank_.rescaled()) forget();
    bank_.next_block();
    if (++blocks_taken_ > 1 && learning) learn();
    std::swap(earlier_, later_);
    later_.frames = 0;
}

void BandCombiner::learn() {
    const double frames = earlier_.frames + later_.frames;
    if (!(worth(kDeterminantBins, frames) > antennas())) return;
    Planes& covariances = earlier_.sums;
    average(covariances, earlier_.frames ? 1 / frames : 0, later_.sums,
            later_.frames ? 1 / frames : 0);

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
    Planes& weights = bank_.end_weights();
    for (size_t row = 0; row < weights.rows(); ++row) {
        const float scale = bank_.scales()[row / 2] * noise_.unit();
        const float* const found = stations_.weights()[row];
        std::transform(found, found + layout_.bins, weights[row],
                       [=](float x) { return x * scale; });
    }
}

void BandCombiner::pass_on(size_t antenna) {
    bank_.end_weights().clear();
    std::fill_n(bank_.end_weights()[2 * antenna], layout_.bins, 1);
}

math::Vector BandCombiner::weights() const {
    math::Vector weights;
    for (size_t bin = 0; bin < layout_.bins; ++bin) {
        for (size_t b = 0; b < antennas(); ++b)
            weights.emplace_back(bank_.end_weights().get(b, bin));
    }
    return weights;
}

}  // namespace gr::prox::combine
