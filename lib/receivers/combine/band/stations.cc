// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/stations.h"

#include <cmath>
#include <utility>

#include "receivers/combine/band/borders.h"

namespace gr::prox::combine {
namespace {

// A bin keeps its beam through a pause of this length.
constexpr double kHoldSeconds = 10;
// To keep a station's level, the noise under it may be off the floor by this factor: 0.5 dB at its
// seed, and 1 dB elsewhere. Estimates of Q scatter by less.
constexpr float kSeedSlack = 1.06f, kSlack = 1.12f;
// Beyond this factor, 2 dB, the noise has changed, and the floor is put back where it belongs.
constexpr float kChangedNoise = 1.25f;
// A bin whose direction has lost this share of its power in one block holds another signal. Fading
// at 1 Hz moves a direction by 0.08 on average, and seldom by more than kMostFading.
constexpr float kAnotherSignal = 0.5f, kMostFading = 0.15f;
// An estimate's error exceeds its mean by this factor in 2 % of cases on two antennas.
constexpr float kScatter = 4;
// Echoes may turn a station's direction by this share from one bin to the next.
constexpr float kEchoes = 0.05f;
// Under fading, each bin shows the channel of the moment at which it was loudest. Those differ by
// this many times a block's movement between fresh bins, and between a fresh bin and a stale one.
constexpr float kFreshLag = 0.05f, kStaleLag = 3;
// Two paths between the same directions give phases that differ by the area between them, which is
// below this many times the movement.
constexpr float kPathPhase = 4;
// A signal's leakage reaches this many bins beyond those in which it stands out.
constexpr size_t kSkirt = 3;
// A station's gaps are at most a quarter of the widest signal, and this many bins.
constexpr size_t kWidestGap = 32;

Sample within(Sample gain, float slack) {
    const float size = std::sqrt(power(gain));
    if (!(size > 1e-10f && size < 1e10f)) return 1;
    const bool changed = size > kChangedNoise || size * kChangedNoise < 1;
    return gain * ((changed ? 1 : std::clamp(size, 1 / slack, slack)) / size);
}

}  // namespace

Stations::Stations(const Layout& layout)
    : layout_(layout),
      widest_gap_(std::min(layout.signal_bins / 4, kWidestGap)),
      hold_blocks_(kHoldSeconds / layout.block_seconds),
      bins_(layout.bins),
      slack_(layout.bins),
      sources_(layout.bins),
      compared_(layout.bins),
      channels_(2 * layout.antennas, layout.bins),
      weights_(channels_),
      shared_(channels_) {}

void Stations::forget() {
    bins_.assign(bins_.size(), {});
    channels_.clear(), weights_.clear();
}

void Stations::follow(const Directions& directions, const Noise& noise, size_t antenna) {
    keep_gains(directions);
    std::sort(seeds_.begin(), seeds_.end());
    centres_.clear();
    stations_.assign(bins_.size(), kNoStation);
    for (const auto& [rank, seed] : seeds_) {
        if (bins_[seed].source) continue;
        const auto taken = [&](size_t n) { return n < bins_.size() && bins_[n].source; };
        // A seed that touches another station is a mixture of two, or that station's skirt.
        if (bins_[seed].fresh && !taken(seed - 1) && !taken(seed + 1)) {
            centres_.push_back(stations_[seed] = seed);
        }
        bins_[seed].source = seed;
        bins_[seed].gain = within(bins_[seed].gain, kSeedSlack);
        spread(directions, seed, 1), spread(directions, seed, -1);
    }
    lend_to_skirts();
    set_channels(directions, antenna);
    find_weights(noise, slack_.data(), channels_, weights_);
    shared_ = weights_;
    share_borders(stations_, directions, channels_, shared_);
}

/// Gives each bin the gain that continues its own past, and lists those with a signal as seeds.
void Stations::keep_gains(const Directions& directions) {
    seeds_.clear();
    compare(directions, channels_, weights_, compared_);
    for (size_t n = 0; n < bins_.size(); ++n) {
        Bin& bin = bins_[n];
        const float loss = directions.measures[Directions::loss][n];
        bin.source.reset();
        bin.measured = loss > 0;
        if (!bin.measured && bin.blocks_to_idle == 0) continue;
        bin.loss = bin.measured ? loss : bin.last_loss;
        bin.fresh = bin.measured && directions.measures[Directions::slow][n] == 0;
        bin.movement = std::min(1.0f, compared_.mismatch(n));
        bin.is_new = bin.last_loss == 0 || bin.movement > kAnotherSignal;
        bin.gain = within(compared_.gain(n), bin.measured && bin.is_new ? 1 : kSlack);
        if (!bin.measured) {
            // Its direction is lost if all the antennas that had it have gone silent.
            if (bin.movement > kAnotherSignal) bin.blocks_to_idle = 0;
            continue;
        }
        const float record = bin.is_new ? 1 : bin.last_loss + bin.movement * bin.movement;
        seeds_.emplace_back(loss + record + (bin.fresh ? 0 : kMostFading), n);
    }
}

/// Passes the seed's gain on to one side. The anchor is the last bin that kept its own direction.
void Stations::spread(const Directions& directions, size_t seed, int step) {
    const float fading = bins_[seed].is_new ? 0 : std::min(bins_[seed].movement, kMostFading);
    size_t anchor = seed, gap = 0, tile = SIZE_MAX;
    bool unbroken = true;
    for (size_t n = seed + step, distance = 1;
         n < bins_.size() && distance <= layout_.signal_bins && gap <= widest_gap_;
         n += step, ++distance, ++gap) {
        Bin& bin = bins_[n];
        if (bin.source || (!bin.measured && bin.blocks_to_idle == 0)) continue;
        if (std::exchange(tile, n / kTile) != n / kTile) compare(directions, anchor, n, compared_);
        const float mismatch = compared_.mismatch(n);
        const float doubt =
            bin.loss + bins_[anchor].loss + (bin.fresh ? kFreshLag : kStaleLag) * fading;
        const float explained = std::min(kScatter * doubt, kAnotherSignal);
        if (!(mismatch <= explained + (bin.measured ? kEchoes : 0))) continue;

        // Another station that happens to lie in this direction has a gain of its own to keep.
        const bool same = mismatch <= explained;
        const Sample gain = times(bins_[anchor].gain, compared_.gain(n));
        const float drift = kPathPhase * std::max(bin.movement, bin.fresh ? 0 : fading);
        const bool continuous = power(gain - bin.gain) <= bin.loss + drift * drift;
        // But bins that reach the seed without a gap or a turn are one station, whatever their
        // past.
        unbroken &= same && bin.fresh && gap == 0;
        if (!(bin.is_new || continuous || unbroken)) continue;

        if (bin.fresh) stations_[n] = stations_[seed];
        if (same && (!bin.fresh || bin.loss >= bins_[anchor].loss)) {
            bin.source = anchor;
        } else {
            bin.source = anchor = n;
            bin.gain = gain, tile = SIZE_MAX;
        }
        gap = size_t(-1);
    }
}

/// Bins that have no signal of their own to wait for take the beam of a signal beside them.
void Stations::lend_to_skirts() {
    for (size_t n = 0; n < bins_.size(); ++n) {
        Bin& bin = bins_[n];
        if (bin.measured || bin.last_loss > 0) continue;
        for (size_t k = 2; k <= 2 * kSkirt + 1; ++k) {
            const size_t other = k % 2 ? n + k / 2 : n - k / 2;
            if (other >= bins_.size() || !bins_[other].measured) continue;
            bin.source = bins_[other].source, bin.blocks_to_idle = hold_blocks_;
            break;
        }
    }
}

void Stations::set_channels(const Directions& directions, size_t antenna) {
    for (size_t n = 0; n < bins_.size(); ++n) {
        Bin& bin = bins_[n];
        if (bin.measured) bin.last_loss = bin.loss, bin.blocks_to_idle = hold_blocks_;
        const bool idle = bin.blocks_to_idle == 0;
        const size_t source = bin.source.value_or(n);
        sources_[n] = {source, idle ? 0 : bins_[source].gain};
        slack_[n] = idle ? 1 : kSlack;
        if (idle) bin.last_loss = 0;
        bin.blocks_to_idle -= !idle;
    }
    for (size_t b = 0; b < layout_.antennas; ++b) {
        for (size_t n = 0, count = bins_.size(); n < count; ++n) {
            const auto [source, gain] = sources_[n];
            channels_.put(b, n,
                          gain == 0.0f ? Sample(b == antenna)
                                       : times(directions.channels.get(b, source), gain));
        }
    }
}

}  // namespace gr::prox::combine
