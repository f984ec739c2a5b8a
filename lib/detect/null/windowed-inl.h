// SPDX-License-Identifier: GPL-3.0-or-later
// The front end that whitens each frame by the covariance that null::Learner has from the frames
// before it. Until there is one, each frame is nulled on its own.
#if defined(PROX_DETECT_NULL_WINDOWED_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_NULL_WINDOWED_INL_H
#undef PROX_DETECT_NULL_WINDOWED_INL_H
#else
#define PROX_DETECT_NULL_WINDOWED_INL_H
#endif

#include <algorithm>
#include <cmath>
#include <vector>

#include "detect/front_end-inl.h"
#include "detect/null/learner.h"
#include "detect/null/limits.h"
#include "detect/null/single_frame-inl.h"
#include "detect/outputs/channel-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class WindowedNulling final : public FrontEnd {
public:
    explicit WindowedNulling(Group& group)
        : FrontEnd(group),
          learner_(group.config),
          at_first_(group),
          white_(kLanes * group.slots * group.rows),
          spare_(3 * kLanes * group.rows) {}

    size_t span() const override {
        return std::min(kLanes, learner_.block.capacity - learner_.block.size);
    }

    void load(const Input& input, size_t first) override {
        null::Block& block = learner_.block;
        const size_t count = group_.count;
        for (size_t frame = first; frame < first + count; ++frame) block.append(input, frame);
        if (!learner_.model()) return at_first_.load(input, first);
        block.whiten(learner_.model()->whitener(), block.size - count, count, white_.data());
        const Sample* const port = white_.data();
        group_.samples.load(Input{&port, true, group_.slots, count}, 0, count);
    }

    void finish(const Estimates& estimates, ChannelTracker* tracker, const Output& output,
                size_t first) override {
        if (learner_.model()) {
            const bool differs = estimates.reported != estimates.fitted;
            keep_results(estimates);
            if (output.channel)
                write_channels(differs ? estimates.reported : nullptr,
                               output.channel + first * group_.rows);
            if (output.inr_db) std::fill_n(output.inr_db + first, group_.count, inr_db_);
        } else {
            at_first_.finish(estimates, tracker, output, first);
        }
        if (learner_.block.size == learner_.block.capacity) learn(tracker);
    }

    void reset() override { learner_.reset(); }

private:
    null::Learner learner_;
    SingleFrameNulling at_first_;
    std::vector<Sample> white_, spare_;
    float inr_db_ = 0;

    void keep_results(const Estimates& estimates) {
        null::Block& block = learner_.block;
        const size_t count = group_.count, first = block.size - count, at = first * group_.rows;
        const Real unit = group_.samples.unit, over_scale = splat(1 / group_.constellation.scale);
        Complex* const points = group_.q;
        for (size_t n = 0; n < group_.slots; ++n) points[n] = scaled(conj(group_.s[n]), over_scale);
        store_samples(points, group_.slots, block.points.data(), first, count);
        store_channel(estimates.fitted, group_.rows, unit, block.white.data(), first, count);
        store_word(estimates.symbols, block.symbols.data(), Rows(first, count, 1));
        store_word(estimates.noise_power * unit * unit, block.noise_power.data(),
                   Rows(first, count, 1));
        learner_.model()->restore(&block.white[at], count, &block.fitted[at], &block.channels[at]);
    }

    /// reported is null if it is the fitted channel. An antenna that was left out gets 0.
    void write_channels(Complex* reported, Sample* out) {
        const null::Block& block = learner_.block;
        const size_t count = group_.count, first = block.size - count, values = count * group_.rows;
        const Sample* channels = &block.channels[first * group_.rows];
        if (reported) {
            store_channel(reported, group_.rows, group_.samples.unit, spare_.data(), 0, count);
            learner_.model()->restore(spare_.data(), count, &spare_[values], &spare_[2 * values]);
            channels = &spare_[2 * values];
        }
        const uint8_t* const present = block.present(first);
        for (size_t i = 0; i < values; ++i) {
            const bool finite =
                std::abs(channels[i].real()) + std::abs(channels[i].imag()) < HUGE_VALF;
            out[i] = present[i] && finite ? channels[i] : 0;
        }
    }

    /// The tracked channel goes back to the antennas under the old model, and is whitened by the
    /// new.
    void learn(ChannelTracker* tracker) {
        Sample *const white = spare_.data(), *const physical = white + group_.rows;
        if (tracker) {
            std::copy(tracker->channel().begin(), tracker->channel().end(),
                      learner_.model() ? white : physical);
            if (learner_.model()) learner_.model()->whitener().restore(white, 1, physical);
        }
        const bool was_modelled = learner_.model();
        learner_.learn();
        if (!learner_.model()) return;
        inr_db_ = float(10 * std::log10(std::max<double>(
                                 null::kSmallestInr, learner_.model()->interference_to_noise())));
        if (!tracker) return;
        learner_.model()->whitener().apply(physical, 1, group_.rows, white);
        std::copy_n(white, group_.rows, tracker->channel().begin());
        const auto finite = [](Sample value) { return std::isfinite(value.real() + value.imag()); };
        if (!was_modelled || !std::all_of(white, white + group_.rows, finite)) tracker->reset();
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
