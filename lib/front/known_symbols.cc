// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/known_symbols.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"
#include "front/oscillator.h"
#include "front/pulse.h"
#include "spatial/rank_one.h"

namespace gr::prox::front {

double timing_error(const Sample* combined, const Sample* symbols, size_t count, double rolloff) {
    const auto agreement = [](const Sample* values, const Sample* known, size_t length) {
        Sample mean;
        spatial::fit_channel({values, 1, 1, length}, known, &mean);
        return mean;
    };
    // The slope of p(1 - t) - p(1 + t) at t = 0, for the raised-cosine pulse p.
    const double slope = kPi / 2 * (sinc(rolloff + 0.5) + sinc(rolloff - 0.5));
    const Sample skew =
        agreement(combined + 1, symbols, count - 1) - agreement(combined, symbols + 1, count - 1);
    const Sample level = agreement(combined, symbols, count);
    const double early = times_conj(skew, level).real() / (slope * power(level));
    return std::isnan(early) ? 0 : std::clamp(early, -0.4, 0.4);
}

}  // namespace gr::prox::front
