// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/pulse.h"

#include <stdexcept>
#include <string>

namespace gr::prox::link {

int checked_sps(int sps) {
    if (sps < kMinSps || sps > kMaxSps) {
        throw std::invalid_argument("sps is " + std::to_string(sps) + "; it must be from " +
                                    std::to_string(kMinSps) + " to " + std::to_string(kMaxSps));
    }
    return sps;
}

}  // namespace gr::prox::link
