// SPDX-License-Identifier: GPL-3.0-or-later
// The core's tests that need no Python, for the sanitizers and for other processors. Every array
// has its exact size, so that the address sanitizer sees a read or a write past its end.
#include <gnuradio/prox/detector.h>
#include <gnuradio/prox/simd.h>
#include <gnuradio/prox/stages.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <stdexcept>
#include <vector>

using namespace gr::prox;

namespace {

int failures = 0;
std::mt19937 random_bits(1);

void expect(bool holds, const char* promise, const Config& config) {
    if (holds) return;
    ++failures;
    std::printf("FAILED %s: B = %zu, K = %zu, M = %d, algorithm %d\n", promise, config.antennas,
                config.data_slots, static_cast<int>(config.modulation),
                static_cast<int>(config.algorithm));
}

Config system_of(size_t antennas, size_t data_slots, Modulation modulation = Modulation::qpsk,
                 Algorithm algorithm = Algorithm::prox) {
    return {antennas, data_slots, modulation, algorithm};
}

Sample point(Modulation modulation, size_t index) {
    constexpr int eighths[3][8] = {{8, 0}, {-6, -2, 6, 2}, {1, 7, -1, -7, 3, 5, -3, -5}};
    return std::polar<float>(1, eighths[bits_per_symbol(modulation) - 1][index] * M_PI / 8);
}

struct Frames {
    size_t count;
    std::vector<Sample> y, channel;
    std::vector<uint8_t> sent;

    Frames(const Config& config, size_t count, float noise)
        : count(count),
          y(count * config.slots() * config.antennas),
          channel(count * config.antennas),
          sent(count * config.data_slots) {
        std::normal_distribution<float> normal;
        for (Sample& h : channel) h = std::polar(1.0f, 9 * normal(random_bits));
        for (uint8_t& symbol : sent) symbol = random_bits() % static_cast<int>(config.modulation);
        for (size_t i = 0; i < y.size(); ++i) {
            const size_t b = i % config.antennas, slot = i / config.antennas % config.slots();
            const size_t f = i / config.antennas / config.slots();
            const size_t index = slot ? sent[f * config.data_slots + slot - 1] : 0;
            y[i] = channel[f * config.antennas + b] * point(config.modulation, index) +
                   noise * Sample(normal(random_bits), normal(random_bits));
        }
    }
};

struct Results {
    std::vector<uint8_t> symbols;
    std::vector<Sample> channel;
    std::vector<float> snr_db, llr;

    Results(const Config& config, size_t count)
        : symbols(count * config.data_slots),
          channel(count * config.antennas),
          snr_db(count),
          llr(symbols.size() * bits_per_symbol(config.modulation)) {}

    Results(const Config& config, const Frames& frames) : Results(config, frames.count) {
        Detector(config).detect(frames.y.data(), frames.count, output());
    }

    Output output() {
        return {symbols.data(), channel.data(), snr_db.data(), nullptr, nullptr, llr.data()};
    }
    bool operator==(const Results& other) const {
        return symbols == other.symbols && channel == other.channel && llr == other.llr;
    }
};

bool near(const std::vector<Sample>& a, const std::vector<Sample>& b) {
    return std::equal(a.begin(), a.end(), b.begin(),
                      [](Sample x, Sample y) { return std::abs(x - y) < 0.1f; });
}

void clean_frames_decode(const Config& config) {
    const Frames frames(config, 19, 0.01f);
    const Results results(config, frames);
    expect(results.symbols == frames.sent, "the symbols are those sent", config);
    expect(near(results.channel, frames.channel), "the channel is the true one", config);
    const size_t bits = bits_per_symbol(config.modulation);
    bool signs = true;
    for (size_t i = 0; i < results.llr.size(); ++i) {
        signs &= (results.llr[i] > 0) == (frames.sent[i / bits] >> (bits - 1 - i % bits) & 1);
    }
    expect(signs, "the LLRs have the bits' signs", config);
}

void stages_decode(const Config& config) {
    const Frames frames(config, 19, 0.01f);
    std::vector<Sample> g(frames.count * config.slots() * config.slots()), ghat(g.size());
    std::vector<Sample> start(frames.count * config.slots());
    Results results(config, frames.count), known(config, frames.count);
    gram(config, frames.y.data(), frames.count, g.data());
    preprocess(config, g.data(), frames.count, ghat.data(), start.data());
    iterate(config, ghat.data(), start.data(), frames.count, results.symbols.data());
    estimate_channel(config, frames.y.data(), frames.sent.data(), frames.count,
                     results.channel.data());
    mrc(config, frames.y.data(), frames.channel.data(), frames.count, known.symbols.data());
    expect(results.symbols == frames.sent && near(results.channel, frames.channel),
           "the stages decode", config);
    expect(known.symbols == frames.sent, "MRC decodes", config);
}

void ports_equal_interleaving_despite_bad_samples(const Config& config) {
    Frames frames(config, 21, 0.7f);
    frames.y[0] = NAN;
    frames.y.back() = INFINITY;
    std::vector<std::vector<Sample>> streams(config.antennas,
                                             std::vector<Sample>(frames.count * config.slots()));
    std::vector<const Sample*> ports;
    for (size_t i = 0; i < frames.y.size(); ++i)
        streams[i % config.antennas][i / config.antennas] = frames.y[i];
    for (const auto& stream : streams) ports.push_back(stream.data());
    Results results(config, frames.count);
    Detector(config).detect({ports.data(), false, config.slots(), frames.count}, results.output());
    expect(results == Results(config, frames), "both layouts give one result, without NaN", config);
}

void ml_equals_exhaustive_search() {
    const Config config = system_of(3, 4, Modulation::qpsk, Algorithm::ml);
    const Frames frames(config, 60, 1.0f);
    const Results results(config, frames);
    for (size_t f = 0; f < frames.count; ++f) {
        float best = 0;
        size_t best_word = 0, found = 0;
        for (size_t word = 0; word < 256; ++word) {
            float fit = 0;
            for (size_t b = 0; b < 3; ++b) {
                Sample sum = 0;
                for (size_t n = 0; n < 5; ++n) {
                    sum += frames.y[(f * 5 + n) * 3 + b] *
                           std::conj(point(config.modulation, word << 2 >> 2 * n & 3));
                }
                fit += std::norm(sum);
            }
            if (fit > best) best = fit, best_word = word;
        }
        for (size_t k = 0; k < 4; ++k) found |= results.symbols[4 * f + k] << 2 * k;
        expect(found == best_word, "ML finds the best of all words", config);
    }
}

/// One iteration with ϱ = 2, straight from the rules.
void fixed_loop_follows_the_rules(size_t data_slots) {
    Config config = system_of(1, data_slots);
    config.iterations = 1;
    config.rho = 2;
    const size_t n = config.slots(), count = 35;
    std::vector<int16_t> ghat(count * n * n * 2);
    std::vector<int8_t> start(count * n * 2), last(start.size());
    for (int16_t& word : ghat) word = std::max<int>(random_bits() % 5000, 904) - 2952;
    for (int8_t& word : start) word = std::max<int>(random_bits() % 80, 16) - 48;
    fixed_loop(config, ghat.data(), start.data(), count, last.data());

    std::vector<int8_t> expected = start;
    for (size_t i = 0; i < expected.size(); ++i) {
        const size_t part = i % 2, k = i / 2 % n, f = i / 2 / n;
        int q = 0;
        for (size_t j = k; j < k + n; ++j) {
            const int16_t* g = &ghat[((f * n + k) * n + j % n) * 2];
            const int8_t* s = &start[(f * n + j % n) * 2];
            const int term = (g[0] * s[part] >> 3) + (part ? 1 : -1) * (g[1] * s[1 - part] >> 3);
            q = std::clamp(q + (term == 16384 ? -16384 : term), -16384, 16383);
        }
        if (k > 0) expected[i] = std::clamp(q >> 7, -8, 8);
    }
    expect(last == expected, "the fixed loop is bit-exact", config);
}

void threads_change_nothing() {
    Config config = system_of(16, 16);
    const Frames frames(config, 1000, 0.8f);
    const Results alone(config, frames);
    config.threads = 3;
    expect(Results(config, frames) == alone, "threads change nothing", config);
}

void limits_are_enforced() {
    const Config config = system_of(1025, 16);
    try {
        Detector detector(config);
        expect(false, "too many antennas are refused", config);
    } catch (const std::invalid_argument& error) {
        expect(std::string(error.what()).find("1025") != std::string::npos, "the value is named",
               config);
    }
}

#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define COUNT_ALLOCATIONS  // the sanitizers bring their own operator new
std::atomic<size_t> allocations{0};

void decoding_allocates_nothing(const Config& config) {
    const Frames frames(config, 40, 0.3f);
    Results results(config, frames.count);
    const size_t at_first = allocations;
    Detector detector(config);
    const size_t before = allocations;
    detector.detect(frames.y.data(), frames.count, results.output());
    expect(before > at_first && allocations == before, "decoding allocates nothing", config);
}
#else
void decoding_allocates_nothing(const Config&) {}
#endif

}  // namespace

#ifdef COUNT_ALLOCATIONS
[[gnu::noinline]] void* operator new(size_t size) {
    ++allocations;
    return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept {
    std::free(memory);
}
[[gnu::noinline]] void operator delete(void* memory, size_t) noexcept {
    std::free(memory);
}
#endif

int main(int argc, char** argv) {
    const auto targets = simd_targets();
    if (argc > 1 && std::find(targets.begin(), targets.end(), argv[1]) == targets.end()) return 77;
    std::printf("SIMD target %s\n", simd_target().c_str());

    const size_t sizes[][2] = {{1, 1}, {1, 9}, {2, 18}, {5, 3}, {16, 16}, {37, 5}};
    for (const auto& [antennas, data_slots] : sizes) {
        fixed_loop_follows_the_rules(data_slots);
        for (const Modulation modulation : {Modulation::bpsk, Modulation::qpsk, Modulation::psk8}) {
            for (int index = 0; index <= static_cast<int>(Algorithm::mrc_dd); ++index) {
                Config config = system_of(antennas, data_slots, modulation, Algorithm(index));
                const bool square = modulation != Modulation::psk8;
                if (config.algorithm == Algorithm::taser && !square) continue;
                config.node_budget = 2000;
                clean_frames_decode(config);
                if (config.algorithm == Algorithm::prox || config.algorithm == Algorithm::aprox) {
                    stages_decode(config);
                    config.fixed_point = square;
                    clean_frames_decode(config);
                }
                config.track = antennas > 2;
                config.differential = data_slots % 2;
                ports_equal_interleaving_despite_bad_samples(config);
                decoding_allocates_nothing(config);
            }
        }
    }
    ml_equals_exhaustive_search();
    threads_change_nothing();
    limits_are_enforced();
    return failures > 0;
}
