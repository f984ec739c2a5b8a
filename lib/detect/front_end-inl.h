// SPDX-License-Identifier: GPL-3.0-or-later
// The stage between the input's ports and the rows of Y. It loads each group, and afterwards takes
// the channel from the rows back to the antennas.
#if defined(PROX_DETECT_FRONT_END_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_FRONT_END_INL_H
#undef PROX_DETECT_FRONT_END_INL_H
#else
#define PROX_DETECT_FRONT_END_INL_H
#endif

#include <gnuradio/prox/types.h>

#include <memory>

#include "detect/channel_tracker.h"
#include "detect/group-inl.h"
#include "detect/outputs/channel-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// What the detector found for a group, in the units of group.samples. A channel has a value per
/// row.
struct Estimates {
    Complex* fitted;    ///< the best channel estimate, which goes with group.s
    Complex* reported;  ///< the user's: the same array, or the channel from the pilot alone
    Real symbols;       ///< what the fitted channel is worth
    Real noise_power;
};

/// This base class passes the antennas through as they are.
class FrontEnd {
public:
    explicit FrontEnd(Group& group) : group_(group) {}
    virtual ~FrontEnd() = default;

    /// The most frames that the next group may have.
    virtual size_t span() const { return kLanes; }

    /// Fills group.samples with group.count frames from first on.
    virtual void load(const Input& input, size_t first) {
        group_.samples.load(input, first, group_.count);
    }

    /// Writes the outputs that are per antenna, and may overwrite the channels. A front end that
    /// changes the meaning of its rows converts the state of the tracker, if there is one.
    virtual void finish(const Estimates& estimates, ChannelTracker*, const Output& output,
                        size_t first) {
        if (!output.channel) return;
        store_channel(estimates.reported, group_.rows, group_.samples.unit, output.channel, first,
                      group_.count);
    }

    virtual void reset() {}

protected:
    Group& group_;
};

/// The number of rows that config's front end makes of its antennas. One that added taps would
/// return more.
inline size_t front_end_rows(const Config& config) {
    return config.antennas;
}

/// front_ends.cc chooses.
std::unique_ptr<FrontEnd> make_front_end(Group& group);

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
