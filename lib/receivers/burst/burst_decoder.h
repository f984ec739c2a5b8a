// SPDX-License-Identifier: GPL-3.0-or-later
// From a complete burst to its payload, in attempts that go on until the CRC holds:
//
// 1. with the whole burst's channel;
// 2. in format 2, with channel and carrier estimated again from the decoder's soft output, and
//    in format 1, with the least reliable bits changed;
// 3. frame by frame with a Detector, which needs the channel to last for one frame only.
#pragma once

#include "receivers/burst/burst_tracker.h"

namespace gr::prox::link {

Burst decode_burst(const BurstTracker& tracker, const Settings& settings);

}  // namespace gr::prox::link
