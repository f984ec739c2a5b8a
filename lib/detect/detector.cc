// SPDX-License-Identifier: GPL-3.0-or-later
// Shares a batch of frames among threads.
#include <gnuradio/prox/detector.h>

#include <algorithm>
#include <atomic>
#include <mutex>
#include <vector>

#include "detect/engine.h"
#include "math/parallel.h"

namespace gr::prox {
namespace {

/// The fewest frames that a thread takes: whole SIMD groups, and about 2^16 samples, which take
/// longer to decode than a thread takes to start.
size_t frames_per_share(const Config& config) {
    constexpr size_t kWidestGroup = 16;
    const size_t samples = config.slots() * std::max(config.antennas, config.slots());
    return kWidestGroup * std::max<size_t>(1, 65536 / kWidestGroup / samples);
}

}  // namespace

struct Detector::State {
    Config config;
    std::atomic<int> iterations;
    std::mutex busy;
    std::vector<std::unique_ptr<Engine>> engines;
};

Detector::Detector(const Config& config) : state_(std::make_unique<State>()) {
    state_->config = resolve(config);
    state_->iterations = state_->config.iterations;
    state_->engines.push_back(make_engine(state_->config));
}

Detector::~Detector() = default;

void Detector::detect(const Input& input, const Output& output) {
    const std::lock_guard<std::mutex> lock(state_->busy);
    const Config& config = state_->config;
    const int iterations = state_->iterations;
    auto& engines = state_->engines;

    const size_t share = frames_per_share(config);
    const size_t threads = config.sequential() ? 1 : std::min(config.threads, input.frames / share);
    if (threads <= 1) return engines[0]->detect(input, 0, input.frames, iterations, output);

    while (engines.size() < threads) engines.push_back(make_engine(config));
    std::atomic<size_t> next{0};
    const auto work = [&](Engine* engine) {
        // Long runs first, which prefetch well, and short ones last, so that all end together.
        for (size_t first = next; first < input.frames; first = next) {
            const size_t shares =
                std::max<size_t>(1, (input.frames - first) / share / (2 * threads));
            const size_t last = std::min(first + shares * share, input.frames);
            if (next.compare_exchange_strong(first, last))
                engine->detect(input, first, last, iterations, output);
        }
    };
    math::parallel_for(threads, threads, [&](size_t i) { work(engines[i].get()); });
}

void Detector::detect(const Sample* samples, size_t frames, const Output& output) {
    detect(Input{&samples, true, state_->config.slots(), frames}, output);
}

Config Detector::config() const {
    Config config = state_->config;
    config.iterations = state_->iterations;
    return config;
}

void Detector::set_iterations(int iterations) {
    Config config = state_->config;
    config.iterations = iterations;
    state_->iterations = resolve(config).iterations;
}

void Detector::reset() {
    const std::lock_guard<std::mutex> lock(state_->busy);
    state_->engines[0]->reset();
}

}  // namespace gr::prox
