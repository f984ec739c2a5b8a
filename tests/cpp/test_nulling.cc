// SPDX-License-Identifier: GPL-3.0-or-later
// Nulling and 16-QAM, for the sanitizers and for other processors.
#include <gnuradio/prox/detector.h>

#include <random>

#include "check.h"
#include "mapping/constellation.h"

using namespace gr::prox;

namespace {

void a_jammer_is_nulled(Config config) {
    constexpr size_t kFrames = 83, kSettled = 48;
    std::mt19937 bits(1);
    std::normal_distribution<float> normal;
    const auto noise = [&] { return Sample(normal(bits), normal(bits)); };
    const Constellation constellation(config);
    std::vector<Sample> y, channel(kFrames * config.antennas);
    std::vector<uint8_t> sent, symbols(kFrames * config.data_slots);
    for (size_t n = 0; n < kFrames * config.slots(); ++n) {
        const size_t position = bits() % constellation.order;
        const bool pilot = n % config.slots() == 0;
        if (!pilot) sent.push_back(constellation.index[position]);
        const Sample x = std::conj(pilot ? constellation.pilot() : constellation.s[position]);
        const Sample jammer = 10.0f * noise();
        for (size_t b = 0; b < config.antennas; ++b) {
            y.push_back(x / constellation.scale + jammer * std::polar(1.0f, 2.0f * b) +
                        0.02f * noise());
        }
    }
    y[20 * config.slots() * config.antennas] = NAN;
    std::vector<float> llr(symbols.size() * bits_per_symbol(config.modulation)), inr_db(kFrames);
    Output output{symbols.data(), channel.data()};
    output.llr = llr.data();
    output.inr_db = inr_db.data();
    Detector(config).detect(y.data(), kFrames, output);

    size_t errors = 0;
    for (size_t i = kSettled * config.data_slots; i < sent.size(); ++i)
        errors += sent[i] != symbols[i];
    check::expect(errors == 0, "a jammer is nulled");
    check::expect(std::abs(inr_db.back() - 54) < 5, "the jammer's power is reported");
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, [] {
        for (const Modulation modulation : {Modulation::qpsk, Modulation::qam16}) {
            for (const size_t window : {1, 32}) {
                const bool qam = modulation == Modulation::qam16;
                if (qam && window == 1) continue;
                Config config{qam ? 9u : 3u, 14, modulation,
                              qam ? Algorithm::refined : Algorithm::mrc};
                config.null_interference = true;
                config.window = window;
                config.track = qam;
                a_jammer_is_nulled(config);
            }
        }
    });
}
