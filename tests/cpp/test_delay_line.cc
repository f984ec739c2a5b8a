// SPDX-License-Identifier: GPL-3.0-or-later
// The delay line and the sums on frames, on tones whose results are known in closed form.
#include <cmath>
#include <stdexcept>

#include "check.h"
#include "front/delay_line.h"
#include "receivers/psk/frame_sums.h"
#include "front/oscillator.h"

using namespace gr::prox;
using namespace gr::prox::front;
using check::expect;

namespace {

constexpr double kTone = 0.13;

Sample tone(double time) {
    return Sample(std::polar(1.0, 2 * kPi * kTone * time));
}

void a_tone_comes_out_in_step(size_t antennas) {
    constexpr size_t kLength = 3000, kFrames = 20, kFirst = 200, kCount = 601;
    std::vector<Tap> taps(antennas);
    std::vector<Sample> samples(kLength * antennas);
    std::vector<const Sample*> columns;
    for (size_t b = 0; b < antennas; ++b) {
        taps[b] = {b * 3.25 - 7, b % 3 == 1};
        columns.push_back(&samples[b]);
        for (size_t n = 0; n < kLength; ++n) {
            const Sample value = tone(n - taps[b].delay);
            samples[n * antennas + b] = taps[b].swapped ? std::conj(value) : value;
        }
    }
    DelayLine line(antennas, kLength, kLength);
    line.history.append(columns.data(), antennas, 0, kLength);

    std::vector<Sample> rows(kCount * antennas), runs(rows.size());
    line.rows(taps.data(), kFirst, kCount, rows.data());
    line.runs(taps.data(), kFirst, kCount, runs.data());
    float worst = std::abs(runs[kCount - 1] - tone(kFirst + kCount - 1));
    for (size_t i = 0; i < rows.size(); ++i) {
        worst = std::max(worst, std::abs(rows[i] - tone(kFirst + i / antennas)));
    }
    expect(worst < 0.005, "rows are in step");

    std::vector<double> instants, cycles;
    for (size_t k = 0; k <= kFrames; ++k) {
        instants.push_back(kFirst + k * 16 * 4.3);
        cycles.push_back(kTone * instants.back());
    }
    const std::vector<float> gains(antennas, 2);
    const std::vector<Sample> offsets(antennas);
    rows.assign(32 * kFrames * antennas, 0);
    line.filter(taps.data(), MatchedFilter(4.3, 0.35, 6),
                {instants.data(), cycles.data(), kFrames + 1, 16}, gains.data(), offsets.data(), 2,
                rows.data());
    worst = 0;
    for (const Sample value : rows) worst = std::max(worst, std::abs(value - 2.0f));
    expect(worst < 0.005, "the filter takes the carrier out");

    bool refused = false;
    try {
        line.rows(taps.data(), kLength, kCount, runs.data());
    } catch (const std::out_of_range&) {
        refused = true;
    }
    expect(refused, "samples that are not held are refused");
}

void a_steady_signal_leaves_nothing(size_t antennas, size_t order) {
    namespace sums = gr::prox::psk::frame_sums;
    constexpr size_t kFrames = 5, kSymbols = 16 * kFrames;
    const Sample value(0, 3);
    const std::vector<Sample> rows(2 * kSymbols * antennas, value),
        tracked(kFrames * antennas, value);
    const std::vector<uint8_t> steps(kSymbols);
    std::vector<Sample> own(tracked.size()), others(own.size()), whole(own.size());
    std::vector<double> errors(antennas), cycles(2 * kFrames);
    const int64_t widths[] = {2, 40};
    sums::channels(rows.data(), steps.data(), tracked.data(), kFrames, antennas, order, own.data());
    sums::smooth(own.data(), kFrames, antennas, widths, 2, others.data(), whole.data(),
                 errors.data());
    expect(std::abs(others.back() - value) < 1e-4 && errors.back() < 1e-6, "the channel is found");

    std::vector<Sample> stream(2 * kSymbols), turned(stream.size()), turns(kSymbols);
    std::vector<Sample> raised(2 * kFrames), points(kSymbols), left(kSymbols * antennas);
    std::vector<float> limits(kFrames, 1), weights(kFrames), means(4 * kFrames), powers(own.size());
    sums::combine(rows.data(), others.data(), kFrames, antennas, stream.data());
    sums::raise(stream.data(), limits.data(), kFrames, order, raised.data(), weights.data());
    expect(std::abs(raised.back() - 8.0f) < 1e-3 && weights.back() == 16, "its phase is steady");
    sums::turn_back(stream.data(), cycles.data(), kFrames, turned.data(), turns.data());
    const Sample taps[] = {0, 0, 1, 0, 0};
    sums::equalise(turned.data(), kFrames, taps, 5, stream.data());
    sums::decide(stream.data(), kFrames, order, points.data(), means.data());
    expect(std::abs(means[kFrames - 1] / (9 * antennas) - 1) < 1e-4, "the antennas add up");
    sums::residual(rows.data(), whole.data(), points.data(), kFrames, antennas, left.data());
    sums::powers(left.data(), kFrames, 16, antennas, powers.data());
    expect(*std::max_element(powers.begin(), powers.end()) < 1e-8, "nothing is left");
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, [] {
        for (const size_t antennas : {1, 2, 5, 9}) {
            a_tone_comes_out_in_step(antennas);
            for (const size_t order : {2, 4, 8}) a_steady_signal_leaves_nothing(antennas, order);
        }
    });
}
