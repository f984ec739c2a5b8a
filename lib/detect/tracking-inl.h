// SPDX-License-Identifier: GPL-3.0-or-later
// The stage between the algorithm and the outputs that carries the channel from frame to frame.
//
// Only the ChannelTracker's small update takes a group's frames one at a time. The decisions before
// and after it run across the lanes.
#if defined(PROX_DETECT_TRACKING_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_TRACKING_INL_H
#undef PROX_DETECT_TRACKING_INL_H
#else
#define PROX_DETECT_TRACKING_INL_H
#endif

#include <algorithm>

#include "detect/channel_tracker.h"
#include "detect/estimate-inl.h"
#include "detect/group-inl.h"
#include "detect/redecide-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class TrackingStage {
public:
    ChannelTracker tracker;
    /// For each frame, what the predicted channel is worth in symbols.
    Real* const weight;
    /// The posterior of the pilot's position, up to a factor.
    Real* const rotation_belief;

    explicit TrackingStage(Group& group)
        : tracker(group.config, group.rows),
          weight(group.memory.take<Real>(1)),
          rotation_belief(group.memory.take<Real>(group.constellation.rotations)),
          group_(group),
          pilot_(group.memory.take<Complex>(group.rows)),
          prior_(group.memory.take<Complex>(group.rows)),
          first_data_(group.config.differential ? 0 : 1) {}

    /// On entry group.sum is Y s for the untracked decisions. On return they are decided anew,
    /// group.sum also holds the weighted prediction, and h is the channel from both.
    HWY_NOINLINE void run(const Noise& noise, size_t count, Complex* h) {
        const size_t rows = group_.rows, slots = group_.slots;
        Complex *const s = group_.s, *const sum = group_.sum;
        const Complex pilot = first_data_ ? s[0] : czero();
        for (size_t b = 0; b < rows; ++b) {
            pilot_[b] = times(group_.samples.y[b * slots], pilot);
            sum[b] = minus(sum[b], pilot_[b]);
            prior_[b] = czero();
        }
        Complex turn = splat(Sample(1));
        *weight = zero();
        for (size_t p = 0; p < group_.constellation.rotations; ++p)
            rotation_belief[p] = splat(1.0f);
        const Real symbols = group_.slicer.energy_of(s, slots);
        for (size_t lane = 0; lane < count; ++lane) {
            if (get(group_.samples.total, lane) > 0) follow(noise, get(symbols, lane), lane, turn);
        }

        for (size_t n = first_data_; n < slots; ++n) s[n] = group_.slicer.decide(times(s[n], turn));
        for (size_t b = 0; b < rows; ++b)
            sum[b] = add_product(plus(pilot_[b], prior_[b]), sum[b], turn);
        for (int round = 0; round < 2; ++round) redecide(group_, first_data_, slots, *weight);
        average_channel(group_, group_.slicer.energy_of(s, slots) + *weight, h);
    }

private:
    Group& group_;
    Complex *const pilot_, *const prior_;
    const size_t first_data_;

    /// The tracker works in the input's units, with points of mean energy 1.
    void follow(const Noise& noise, double symbols, size_t lane, Complex& turn) {
        using Value = ChannelTracker::Value;
        const Constellation& constellation = group_.constellation;
        const double unit = get(group_.samples.unit, lane), scale = unit / constellation.scale;
        for (size_t b = 0; b < group_.rows; ++b) {
            tracker.pilot[b] = Value(get(pilot_[b], lane)) * scale;
            tracker.data[b] = Value(get(group_.sum[b], lane)) * scale;
        }
        const ChannelTracker::Update update = tracker.update(
            std::max(get(noise.power, lane), kTiny) * unit * unit, get(noise.snr, lane), symbols,
            symbols - (first_data_ ? constellation.pilot_energy() : 0));
        put(turn, lane, Sample(constellation.rotation[update.turn]));
        put(*weight, lane, static_cast<float>(update.weight));
        // Constellation::s runs clockwise: turning the data by p is the pilot being at position p.
        for (size_t p = 0; p < constellation.rotations; ++p) {
            put(rotation_belief[p], lane, static_cast<float>(std::max(update.belief[p], 1e-17)));
        }
        const double back = update.weight / scale;
        for (size_t b = 0; b < group_.rows; ++b) {
            put(prior_[b], lane, back > 0 ? Sample(tracker.prior[b] * back) : Sample());
        }
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
