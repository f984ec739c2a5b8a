// SPDX-License-Identifier: GPL-3.0-or-later
// The detector's stages, in order, for one group of frames after another.
#include <algorithm>
#include <memory>

#include "detect/engine.h"
#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/engine.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detect/algorithm-inl.h"
#include "detect/estimate-inl.h"
#include "detect/front_end-inl.h"
#include "detect/group-inl.h"
#include "detect/outputs/channel-inl.h"
#include "detect/outputs/llr_psk-inl.h"
#include "detect/outputs/llr_qam-inl.h"
#include "detect/outputs/symbols-inl.h"
#include "detect/redecide-inl.h"
#include "detect/tracking-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class LaneEngine final : public Engine {
public:
    LaneEngine(const Config& config, size_t rows)
        : group_(config, rows, forms_gram(config, rows)),
          front_end_(make_front_end(group_)),
          algorithm_(make_decider(group_)),
          channel_(group_.memory.take<Complex>(rows)),
          pilot_channel_(group_.memory.take<Complex>(rows)) {
        if (config.track) tracking_ = std::make_unique<TrackingStage>(group_);
        if (group_.constellation.psk()) {
            llrs_ = std::make_unique<PskLlrs>(group_);
        } else {
            llrs_ = std::make_unique<QamLlrs>(group_);
        }
    }

    void detect(const Input& input, size_t first, size_t last, int iterations,
                const Output& output) override {
        for (; first < last; first += group_.count) {
            group_.count = std::min(front_end_->span(), last - first);
            front_end_->load(input, first);
            prefetch(input, output, first);
            group_.gram.compute();
            const Mask exhausted = algorithm_->decide(iterations);
            const Noise noise = estimate_and_track();
            write_decisions(noise, exhausted, output, first);
            write_channel(noise, output, first);
            if (output.llr) write_llrs(noise, output.llr, first);
        }
    }

    void reset() override {
        front_end_->reset();
        if (tracking_) tracking_->tracker.reset();
    }

private:
    Group group_;
    const std::unique_ptr<FrontEnd> front_end_;
    const std::unique_ptr<Decider> algorithm_;
    std::unique_ptr<TrackingStage> tracking_;
    std::unique_ptr<Llrs> llrs_;
    Complex *const channel_, *const pilot_channel_;

    /// The next group's samples, and the place for this group's channels.
    void prefetch(const Input& input, const Output& output, size_t first) {
        const size_t antennas = group_.config.antennas, next = first + group_.count;
        group_.prefetcher.aim(input, antennas, next, std::min(kLanes, input.frames - next));
        if (output.channel)
            Prefetcher::claim(output.channel + first * antennas, group_.count * antennas);
    }

    Noise estimate_and_track() {
        // A frame left between two rotations would look to the tracker like a new channel.
        if (tracking_ && !algorithm_->rotation_settled && group_.constellation.psk())
            settle_rotation(group_);
        const Noise noise = estimate_channel_and_noise(group_, channel_);
        if (tracking_) tracking_->run(noise, group_.count, channel_);
        return noise;
    }

    void write_decisions(const Noise& noise, Mask exhausted, const Output& output, size_t first) {
        const Mask valid = group_.samples.valid();
        store_symbols(group_, valid, output.symbols, first, group_.count);
        if (output.snr_db) store_decibels(noise.snr, output.snr_db, first, group_.count);
        if (output.valid) store_flags(valid, output.valid, first, group_.count);
        if (output.exhausted) store_flags(exhausted, output.exhausted, first, group_.count);
    }

    void write_channel(const Noise& noise, const Output& output, size_t first) {
        const Real symbols = group_.slicer.energy_of(group_.s, group_.slots);
        Estimates estimates{channel_, channel_, tracking_ ? symbols + *tracking_->weight : symbols,
                            noise.power};
        if (algorithm_->channel_from_pilot && !tracking_) {
            estimate_channel_from_pilot(group_, estimates.reported = pilot_channel_);
        }
        front_end_->finish(estimates, tracking_ ? &tracking_->tracker : nullptr, output, first);
    }

    void write_llrs(const Noise& noise, float* llr, size_t first) {
        if (tracking_) {
            llrs_->from_all_slots(noise, *tracking_->weight, tracking_->rotation_belief);
        } else if (algorithm_->llrs_from_pilot) {
            llrs_->from_pilot();
        } else {
            llrs_->from_all_slots(noise, zero(), nullptr);
        }
        llrs_->store(llr, first, group_.count);
    }
};

std::unique_ptr<Engine> make_lane_engine(const Config& config) {
    return std::make_unique<LaneEngine>(config, front_end_rows(config));
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {

HWY_EXPORT(make_lane_engine);

std::unique_ptr<Engine> make_engine(const Config& config) {
    return PROX_DISPATCH(make_lane_engine)(config);
}

}  // namespace gr::prox
#endif
