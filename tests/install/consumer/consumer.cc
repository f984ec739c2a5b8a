// SPDX-License-Identifier: GPL-3.0-or-later
// Decodes one noiseless BPSK frame with the installed core.
#include <gnuradio/prox/detector.h>

#include <iostream>
#include <vector>

int main() {
    using namespace gr::prox;
    const std::vector<Sample> channel = {{0.3f, -1.1f}, {-0.8f, 0.2f}};
    const std::vector<uint8_t> sent = {1, 0, 0, 1};

    // The pilot is index 0, which is -1.
    std::vector<Sample> samples = {-channel[0], -channel[1]};
    for (uint8_t index : sent) {
        for (Sample gain : channel) samples.push_back(index ? gain : -gain);
    }

    Config config;
    config.antennas = channel.size();
    config.data_slots = sent.size();
    config.modulation = Modulation::bpsk;
    std::vector<uint8_t> decided(sent.size());
    Detector(config).detect(samples.data(), 1, {decided.data()});

    std::cout << "the C++ program decodes its frame " << (decided == sent ? "right\n" : "wrong\n");
    return decided == sent ? 0 : 1;
}
