// SPDX-License-Identifier: GPL-3.0-or-later
#include <random>
#include <vector>

#include "check.h"
#include "front/fit_watch.h"

using gr::prox::Sample;
using gr::prox::front::FitWatch;

namespace {

constexpr size_t kFrames = 4096, kSlip = 3008;

/// The changes in a still channel whose SNR drops, or whose estimates start to turn, at kSlip.
std::vector<FitWatch::Change> watch(size_t antennas, float drop_db, bool turning, size_t piece) {
    std::mt19937 random(1);
    std::vector<float> snr_db;
    std::vector<Sample> channel;
    const Sample quarters[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    for (size_t frame = 0; frame < kFrames; ++frame) {
        const bool slipped = frame >= kSlip;
        snr_db.push_back(float(random() % 400) / 100 - (slipped ? drop_db : 0));
        channel.insert(channel.end(), antennas,
                       1e-25f * quarters[slipped && turning ? random() % 4 : 0]);
    }
    FitWatch fit;
    std::vector<FitWatch::Change> changes;
    for (size_t at = 0; at < kFrames; at += piece) {
        const size_t count = std::min(piece, kFrames - at);
        for (auto change : fit.feed(&snr_db[at], &channel[at * antennas], count, antennas)) {
            changes.push_back(change);
        }
    }
    return changes;
}

void tests() {
    for (size_t antennas : {1, 5, 19}) {
        check::expect(watch(antennas, 0, false, kFrames).empty(), "steady results raise no alarm");
        for (bool turning : {false, true}) {
            for (size_t piece : {size_t(1), size_t(77), kFrames}) {
                const auto changes = watch(antennas, turning ? 0 : 3, turning, piece);
                check::expect(!changes.empty() && changes[0].since == kSlip &&
                                  changes[0].noticed == kSlip + FitWatch::kBlockFrames,
                              "a slip is noticed after one block, however the frames are cut");
            }
        }
    }
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, tests);
}
