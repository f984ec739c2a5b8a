// SPDX-License-Identifier: GPL-3.0-or-later
// The burst receiver's kernels against closed forms, and the whole of it on good and bad samples.
#include <gnuradio/prox/detector.h>
#include <gnuradio/prox/link/synchroniser.h>

#include <cmath>
#include <random>

#include "check.h"
#include "front/carrier_filter.h"
#include "front/history.h"
#include "front/oscillator.h"
#include "spatial/rank_one.h"
#include "mapping/soft_decision.h"

using namespace gr::prox;
using namespace gr::prox::link;
using check::expect;
using Samples = std::vector<Sample>;

namespace {

std::mt19937 generator(1);

Samples noise(size_t count, float size = 1) {
    std::normal_distribution<float> part(0, size * std::sqrt(0.5f));
    Samples values(count);
    for (Sample& value : values) value = {part(generator), part(generator)};
    return values;
}

void test_rank_one() {
    for (const size_t size : {1, 2, 5, 16, 19}) {
        for (const size_t stride : {size, size + 3}) {
            const size_t count = 37;
            const Samples y = noise(count * stride + front::kOverrun), s = noise(count),
                          h = noise(size);
            Samples z(count), fitted(size), left(count * size + front::kOverrun), sums(size);
            const spatial::Vectors vectors{y.data(), size, stride, count};
            spatial::combine(vectors, h.data(), z.data());
            spatial::subtract(vectors, h.data(), s.data(), left.data());
            const float energy = spatial::fit_channel(vectors, s.data(), fitted.data());
            float error = 0;
            for (size_t n = 0; n < count; ++n) {
                for (size_t i = 0; i < size; ++i) {
                    const Sample value = y[n * stride + i];
                    z[n] -= value * std::conj(h[i]);
                    sums[i] += value * std::conj(s[n]);
                    error += std::norm(left[n * size + i] - value + h[i] * s[n]);
                }
                error += std::norm(z[n]);
            }
            for (size_t i = 0; i < size; ++i) error += std::norm(fitted[i] * energy - sums[i]);
            expect(error < 1e-7, "combine, subtract and fit_channel equal their sums");
        }
    }
}

void test_qpsk_soft_decisions() {
    const size_t count = 21;
    const float variance = 0.7f, slope = std::sqrt(2.0f) / variance;
    const Samples z = noise(count + mapping::kSoftOverrun);
    Samples mean(z.size());
    std::vector<float> spread(z.size()), llrs(2 * z.size());
    mapping::soft_decisions(z.data(), count, 2, variance, mean.data(), spread.data());
    mapping::bit_llrs(z.data(), count, 2, variance, llrs.data());
    for (size_t n = 0; n < count; ++n) {
        const Sample exact(std::tanh(slope * z[n].real()), std::tanh(slope * z[n].imag()));
        expect(std::abs(mean[n] - exact * std::sqrt(0.5f)) < 5e-3, "QPSK's mean is a tanh");
        expect(std::abs(spread[n] + std::norm(mean[n]) - 1) < 1e-5, "PSK has unit energy");
        const Sample ratios(llrs[2 * n + 1], llrs[2 * n]);
        expect(std::abs(ratios - 2 * slope * z[n]) < 1e-4, "QPSK's LLRs are linear");
    }
    expect(mapping::phase_information(2, 0.01) > 0.99 && mapping::phase_information(2, 10) < 0.01,
           "decisions tell the phase only at high SNR");
}

void test_carrier_smoother() {
    const auto phase = [](double t) { return 1 + 0.3 * t + 1e-4 * t * t; };
    std::vector<front::PhaseReading> readings;
    for (const Sample error : noise(100, 0.1f * std::sqrt(2.0f))) {
        const double t = 10.0 * readings.size();
        readings.push_back({t, std::remainder(phase(t) + error.real(), 2 * kPi), 0.01});
    }
    const auto model = front::CarrierFilter::likeliest(0.3, readings);
    expect(model.drift > 1e-4 && model.phase_noise < 1e-4, "a drift is told from phase noise");
    const auto smoothed = front::CarrierFilter::smooth(model, readings);
    double error = 0;
    for (size_t i = 0; i < 100; ++i) error += std::pow(smoothed[i].phase - phase(10.0 * i), 2);
    expect(error < 100 * 0.01 / 4, "smoothing unwraps the phase and takes most of the noise out");
}

const std::vector<uint8_t> kPayload(60, 0xA5);

/// (T, B): a burst with an echo, under an interferer 10 dB up if there are antennas to null it.
Samples on_air(const Header& header, double sps, size_t antennas, float echo) {
    const Samples sent = transmit(header, kPayload.data(), sps), wave = noise(sent.size(), 3);
    const Samples direct = noise(antennas), late = noise(antennas, echo), other = noise(antennas);
    Samples samples = noise(sent.size() * antennas, 0.03f);
    front::Oscillator carrier(0, 0.2 / sps);
    const size_t lag = 2 * sps;
    for (size_t n = 0; n < sent.size(); ++n) {
        const Sample turn = carrier.next(), earlier = n < lag ? 0 : sent[n - lag];
        for (size_t b = 0; b < antennas; ++b) {
            samples[n * antennas + b] +=
                turn * (direct[b] / std::abs(direct[b]) * sent[n] + late[b] * earlier);
            if (antennas > 2) samples[n * antennas + b] += other[b] * wave[n];
        }
    }
    return samples;
}

std::vector<Burst> receive(Receiver& receiver, const Samples& samples) {
    std::vector<const Sample*> columns;
    for (int b = 0; b < receiver.antennas(); ++b) columns.push_back(&samples[b]);
    auto bursts = receiver.push(columns.data(), columns.size(), samples.size() / columns.size());
    for (Burst& burst : receiver.preview()) bursts.push_back(std::move(burst));
    return bursts;
}

void test_reception() {
    const struct {
        int antennas, bits, threads;
        Code code;
        double sps;
    } cases[] = {{1, 1, 1, Code::half, 2},
                 {2, 2, 1, Code::none, 9.6},
                 {4, 4, 3, Code::three_quarters, 4},
                 {18, 3, 2, Code::half, 2.5}};
    for (const auto& [antennas, bits, threads, code, sps] : cases) {
        Settings settings{antennas, sps, 0.15};
        settings.threads = threads;
        Receiver receiver(settings);
        const Samples one =
            on_air(Header::of(bits, 16, kPayload.size(), code), sps, antennas, 0.4f);
        Samples three;
        for (int i = 0; i < 3; ++i) three.insert(three.end(), one.begin(), one.end());
        const auto bursts = receive(receiver, three);
        expect(bursts.size() == 3, "every burst is found once");
        for (const Burst& burst : bursts) expect(burst.payload == kPayload, "and decoded");
    }
}

void test_frames_for_a_detector() {
    Synchroniser synchroniser(2, 4);
    const Header header{2, 16, int(kPayload.size())};
    const auto bursts = receive(synchroniser, on_air(header, 4, 2, 0.01f));
    std::vector<uint8_t> symbols(header.frames() * 16);
    Detector(Config{2}).detect(bursts.at(0).slots.data(), header.frames(), {symbols.data()});
    expect(symbols[1] == 2 && symbols[2] == 1, "a Synchroniser's slots are a Detector's frames");
}

// The sanitizers are the judge of most of this.
void test_damaged_bursts() {
    for (int round = 0; round < 40; ++round) {
        const int antennas = 1 + round % 3, slots = round % 4 ? 16 : 1 + round * 6;
        const Header header =
            Header::of(1 + round % 3, slots, kPayload.size(), Code(round / 3 % 3));
        Samples samples = on_air(header, 2, antennas, round % 2 + 0.01f);
        const float factors[] = {0, 1e-30f, 1e-6f, 1e6f, 1e16f, NAN, -1};
        const size_t first = generator() % samples.size(), end = first + generator() % 4000;
        for (size_t n = first; n < std::min(end, samples.size()); n += 1 + round % 2)
            samples[n] *= factors[round % 7];
        samples.resize(samples.size() - antennas * (generator() % 24));
        Receiver receiver({antennas, 2});
        for (const Burst& burst : receive(receiver, samples)) {
            const bool decoded = burst.outcome == Burst::Outcome::decoded;
            expect(!decoded || burst.payload == kPayload, "no wrong payload comes out");
            const double sum = burst.snr + burst.inr + burst.delay_spread + burst.carrier_offset;
            expect(std::isfinite(sum + burst.clock_offset) && burst.snr > 0,
                   "estimates are finite");
        }
    }
}

}  // namespace

int main(int argc, char** argv) {
    return check::run(argc, argv, [] {
        test_rank_one();
        test_qpsk_soft_decisions();
        test_carrier_smoother();
        test_reception();
        test_frames_for_a_detector();
        test_damaged_bursts();
    });
}
