// SPDX-License-Identifier: GPL-3.0-or-later
// The guarantee: a beam is used only where it can show that it beats the best antenna.
//
// In theory it always does, since one antenna alone is among the weights that it was chosen from.
// That fails if the estimate is too noisy, or if the antennas do not hear one signal through one
// steady channel.
#pragma once

#include "receivers/combine/one/beams.h"
#include "receivers/combine/tally.h"

namespace gr::prox::combine {

class Guard {
public:
    /// Replaces the block's beams with the best antenna if need be, and counts it in the tally.
    void check(const Context& context, Beams& beams, Tally& tally);

private:
    std::optional<size_t> passed_;  // the antenna that is passed on alone
};

}  // namespace gr::prox::combine
