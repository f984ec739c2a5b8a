// SPDX-License-Identifier: GPL-3.0-or-later
// From the raw samples of B coherent antennas to frames that a Detector can take.
#pragma once

#include <gnuradio/prox/link/receiver.h>

namespace gr::prox::link {

/// A Receiver whose bursts come with their `slots`, one value per antenna.
class Synchroniser : public Receiver {
public:
    Synchroniser(int antennas, double sps) : Receiver(settings(antennas, sps)) {}

private:
    static Settings settings(int antennas, double sps) {
        Settings settings{antennas, sps};
        settings.equalise = false;
        settings.keep_slots = true;
        return settings;
    }
};

}  // namespace gr::prox::link
