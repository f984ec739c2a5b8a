// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/pulse.h"

#include <cmath>

#include "front/oscillator.h"

namespace gr::prox::front {

double sinc(double t) {
    return t == 0 ? 1 : std::sin(kPi * t) / (kPi * t);
}

// Both are written as sums of sincs, which have none of the usual formulas' points of 0/0.

double pulse(double t, double rolloff) {
    double edges = 0;
    for (const double side : {-0.25, 0.25}) {
        edges += sinc(rolloff * t + side) * std::cos(kPi * (t + side));
    }
    return (1 - rolloff) * sinc((1 - rolloff) * t) + rolloff * edges;
}

double raised_cosine(double t, double rolloff) {
    return sinc(t) * kPi / 4 * (sinc(rolloff * t + 0.5) + sinc(rolloff * t - 0.5));
}

}  // namespace gr::prox::front
