// SPDX-License-Identifier: GPL-3.0-or-later
// The root-raised-cosine pulse.
#pragma once

namespace gr::prox::front {

/// sin(πt) / (πt).
double sinc(double t);

/// The pulse at time t in symbol periods, for a roll-off from 0 to 1. Its energy and its area are
/// both 1.
double pulse(double t, double rolloff);

/// The pulse after its matched filter: 1 at t = 0, and 0 at every other whole t.
double raised_cosine(double t, double rolloff);

}  // namespace gr::prox::front
