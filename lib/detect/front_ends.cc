// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses the detector's front end.
#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/front_ends.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detect/front_end-inl.h"
#include "detect/null/single_frame-inl.h"
#include "detect/null/windowed-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

std::unique_ptr<FrontEnd> make_front_end(Group& group) {
    if (!group.config.null_interference) return std::make_unique<FrontEnd>(group);
    // One antenna has no covariance to learn.
    if (group.config.window == 1 || group.rows == 1)
        return std::make_unique<SingleFrameNulling>(group);
    return std::make_unique<WindowedNulling>(group);
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
