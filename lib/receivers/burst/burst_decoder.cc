// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/burst_decoder.h"

#include <gnuradio/prox/detector.h>

#include <algorithm>
#include <stdexcept>

#include "front/oscillator.h"
#include "receivers/burst/measurement.h"
#include "receivers/burst/payload_code.h"
#include "receivers/burst/weak_bits.h"

namespace gr::prox::link {
namespace {

constexpr int kRetries = 2;
// 500 symbols give the SNR to 0.2 dB.
constexpr size_t kMeasuredBlocks = 8;

/// The frame detector's settings, or nothing if its algorithm lacks the burst's modulation.
std::optional<Config> frame_config(const Lock& lock, const Settings& settings) {
    Config config;
    config.antennas = lock.rows.size();
    config.data_slots = lock.header.data_slots;
    config.modulation = Modulation(1 << lock.header.bits);
    config.algorithm = settings.algorithm;
    config.iterations = settings.iterations;
    config.track = settings.track;
    config.gray_labels = lock.header.bits == 4;
    // These three search among points of equal modulus.
    for (const Algorithm psk_only : {Algorithm::aprox, Algorithm::ml, Algorithm::taser}) {
        if (config.gray_labels && config.algorithm == psk_only)
            config.algorithm = Algorithm::refined;
    }
    try {
        return resolve(config);
    } catch (const std::invalid_argument&) {
        return std::nullopt;
    }
}

std::vector<Sample> whitened_slots(const BurstTracker& tracker, const Nuller& nuller) {
    const Lock& lock = tracker.lock();
    const std::vector<Sample>& scrambling = tracker.estimator().scrambling();
    const size_t size = lock.rows.size();
    std::vector<Sample> slots(scrambling.size() * size);
    const auto vectors = lock.rows.vectors(lock.training.sent.size(), scrambling.size());
    nuller.apply(vectors, slots.data());
    for (size_t n = 0; n < scrambling.size(); ++n) {
        front::mix_one(&slots[n * size], std::conj(scrambling[n]), size, &slots[n * size]);
    }
    return slots;
}

std::vector<float> frame_llrs(const BurstTracker& tracker, const Nuller& nuller,
                              const Config& config) {
    const Header& header = tracker.lock().header;
    std::vector<uint8_t> symbols(header.frames() * header.data_slots);
    std::vector<float> llrs(symbols.size() * header.bits);
    Output output{symbols.data()};
    if (header.code != Code::none) output.llr = llrs.data();
    Detector(config).detect(whitened_slots(tracker, nuller).data(), header.frames(), output);
    for (size_t n = 0; !output.llr && n < llrs.size(); ++n) {
        llrs[n] = symbols[n / header.bits] >> (header.bits - 1 - n % header.bits) & 1 ? 20 : -20;
    }
    return llrs;
}

JointEstimator::Beliefs beliefs_of(const PayloadDecoder& decoder, const Header& header) {
    const size_t data = header.data_slots, slots = header.slots();
    std::vector<Sample> mean(slots);
    std::vector<float> variance(slots);
    // The data slots are read into the end, and then spread out between the pilots.
    size_t from = slots - decoder.symbols();
    decoder.soft_symbols(&mean[from], &variance[from]);
    for (size_t to = 0; to < slots;) {
        mean[to] = pilot(header.bits), variance[to++] = 0;
        for (size_t k = 0; k < data; ++k, ++to, ++from) {
            mean[to] = mean[from];
            variance[to] = std::max(variance[from] - power(mean[to]), 0.0f);
        }
    }
    return {std::move(mean), std::move(variance)};
}

/// The estimator after a new pass over the burst, with the carrier model that fits `earlier` best.
JointEstimator estimate_again(const Lock& lock, const JointEstimator& earlier,
                              const JointEstimator::Beliefs& beliefs) {
    const auto carrier = front::CarrierFilter::likeliest(lock.training.carrier.frequency,
                                                         earlier.readings().readings);
    JointEstimator estimator(lock.header, lock.training, carrier);
    while (estimator.next()) estimator.follow(lock.rows, &beliefs);
    return estimator;
}

/// The points of `count` slots from `first` on, by the signs of the data slots' LLRs.
std::vector<Sample> decided_slots(const Header& header, const std::vector<float>& llrs,
                                  size_t first, size_t count) {
    std::vector<Sample> slots(count, pilot(header.bits));
    const std::vector<Sample>& constellation = points(header.bits);
    const size_t frame = header.data_slots + 1;
    const float* llr = llrs.data() + (first - (first + frame - 1) / frame) * header.bits;
    for (size_t n = 0, place = first % frame; n < count;
         ++n, place = place + 1 < frame ? place + 1 : 0) {
        if (place == 0) continue;
        int index = 0;
        for (int bit = 0; bit < header.bits; ++bit) index = 2 * index + (*llr++ > 0);
        slots[n] = constellation[index];
    }
    return slots;
}

/// Steady blocks from all over the payload, and the opening if there are few.
std::vector<Stretch> stretches_of(const BurstTracker& tracker, const JointEstimator& estimator,
                                  const PayloadDecoder& decoder) {
    constexpr size_t kBlock = JointEstimator::kBlock;
    const std::vector<Sample>& opening = tracker.lock().training.sent;
    const auto& blocks = estimator.blocks();
    std::vector<size_t> steady;
    for (size_t i = 0; (i + 1) * kBlock <= tracker.settled_slots(); ++i) {
        // The block after a jump may hold the end of it.
        if (blocks[i].steady && (i == 0 || blocks[i - 1].steady)) steady.push_back(i * kBlock);
    }
    const Header& header = tracker.lock().header;
    std::vector<float> llrs(decoder.symbols() * header.bits);
    decoder.posterior(llrs.data());
    std::vector<Stretch> stretches;
    const size_t count = std::min(steady.size(), kMeasuredBlocks);
    for (size_t i = 0; i < count; ++i) {
        const size_t first = steady[(2 * i + 1) * steady.size() / (2 * count)];
        stretches.push_back({opening.size() + first, std::vector<Sample>(kBlock)});
        front::mix(decided_slots(header, llrs, first, kBlock).data(), 0, &estimator.turns()[first],
                   kBlock, stretches[i].sent.data());
    }
    for (size_t end = opening.size(); stretches.size() < 2; end -= kBlock) {
        stretches.push_back({end - kBlock, {&opening[end - kBlock], opening.data() + end}});
    }
    return stretches;
}

}  // namespace

Burst decode_burst(const BurstTracker& tracker, const Settings& settings) {
    const Lock& lock = tracker.lock();
    const Header& header = lock.header;
    Burst burst = tracker.estimates();
    if (settings.keep_slots) burst.slots = whitened_slots(tracker, lock.training.nuller);
    const std::optional<Config> frames = frame_config(lock, settings);
    if (!frames) {
        burst.outcome = Burst::Outcome::unsupported;
        return burst;
    }

    PayloadDecoder decoder(header);
    std::optional<JointEstimator> again;
    const auto latest = [&]() -> const JointEstimator& {
        return again ? *again : tracker.estimator();
    };
    const auto by_burst = [&] {
        const std::vector<float> llrs = latest().llrs(lock.rows);
        if (decoder.decode(llrs.data())) return true;
        burst.retried = true;
        if (header.code == Code::none) return flip_weak_bits(decoder, llrs);
        for (int i = 0; i < kRetries; ++i) {
            again = estimate_again(lock, latest(), beliefs_of(decoder, header));
            if (decoder.decode(again->llrs(lock.rows).data())) return true;
        }
        return false;
    };
    bool decoded = settings.whole_burst && by_burst();
    if (!decoded) {
        const auto by_frames = [&](const Nuller& nuller) {
            return decoder.decode(frame_llrs(tracker, nuller, *frames).data());
        };
        // What looked like interference in the opening may have been the channel's own motion.
        const Nuller& nuller = lock.training.nuller;
        decoded = by_frames(nuller) || (nuller.nulling() && by_frames(nuller.scaling_only()));
        // What is measured below needs the carrier that goes with these symbols.
        if (decoded) again = estimate_again(lock, latest(), beliefs_of(decoder, header));
    }

    if (!decoded) return burst;
    burst.outcome = Burst::Outcome::decoded;
    burst.payload = decoder.payload();
    measure(lock.rows, stretches_of(tracker, latest(), decoder), burst);
    return burst;
}

}  // namespace gr::prox::link
