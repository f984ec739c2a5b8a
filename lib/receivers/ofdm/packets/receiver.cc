// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/packets/receiver.h"

#include <cmath>

#include "receivers/ofdm/packets/joint.h"

namespace gr::prox::ofdm {
namespace {

using Outcome = Packet::Outcome;

/// Longer calls are taken in pieces, which keeps the stream in the cache.
constexpr size_t kPiece = 4096;
/// The search's running sums start afresh after this many FFT lengths, which costs a quarter more.
constexpr size_t kSearchRun = 4;
/// A header's CRC is too short to be trusted alone. Bits with this LLR err once in 20,000 times.
constexpr float kSureLlr = 10;
/// After this many rounds on its own decisions, the equaliser's channel no longer changes.
constexpr int kRounds = 2;

bool all_heard(const Lock& lock) {
    return std::all_of(lock.heard.begin(), lock.heard.end(), [](bool heard) { return heard; });
}

bool all_sure(const std::vector<float>& llrs) {
    return std::all_of(llrs.begin(), llrs.end(),
                       [](float llr) { return std::abs(llr) > kSureLlr; });
}

}  // namespace

PacketReceiver::PacketReceiver(Format format, size_t antennas, Options options)
    : format_(std::move(format)),
      options_(options),
      header_layout_(format_, format_.header_mask.size()),
      stream_(antennas, 0, 0),
      search_(format_, antennas),
      words_(format_, antennas, options.max_offset),
      fft_(format_.fft_len, antennas) {
    const std::vector<Sample> points = header_points(format_, {});
    header_layout_.know_last({points.begin() + field_cells(format_), points.end()});
    restart(0);
}

void PacketReceiver::restart(int64_t first) {
    searched_ = busy_until_ = first - int64_t(format_.fft_len);
    stream_ = Stream(stream_.antennas(), first, format_.fft_len + margin());
    awaited_.reset();
}

std::vector<Packet> PacketReceiver::take(const Sample* samples, size_t count) {
    std::vector<Packet> packets;
    for (size_t done = 0; done < count; done += kPiece) {
        bad_samples_ +=
            stream_.append(samples + done * stream_.antennas(), std::min(kPiece, count - done));
        run(packets, std::nullopt);
        stream_.forget_before(settled());
    }
    return packets;
}

std::vector<Packet> PacketReceiver::flush() {
    std::vector<Packet> packets;
    const int64_t end = stream_.end();
    stream_.append(nullptr, kSearchRun * format_.fft_len + search_.reach() + 2 * margin() +
                                header_layout_.symbols * format_.hop());
    run(packets, end);
    restart(end);
    return packets;
}

void PacketReceiver::run(std::vector<Packet>& packets, std::optional<int64_t> last_sample) {
    while (awaited_ || search(packets)) {
        if (!awaited_) continue;
        const int64_t window = awaited_->lock.cut.window, hop = int64_t(format_.hop());
        const int64_t end = window + int64_t(awaited_->layout.symbols * hop - format_.cp_len);
        if (!last_sample && end > stream_.end()) return;

        // The search goes on within a packet, so that a false header hides nothing behind it.
        searched_ = std::max(searched_, window + hop);
        busy_until_ = std::max(
            busy_until_, awaited_->sure ? end - int64_t(format_.fft_len) : window + last_length_);
        if (last_sample && end > *last_sample + hop / 2) {
            if (awaited_->lock.certain)
                packets.push_back(outcome(awaited_->lock, Outcome::truncated));
        } else {
            read_payload(*awaited_, packets);
        }
        awaited_.reset();
    }
}

/// Goes on to the next place that may be a packet, and tries it. Returns false if that needs more
/// samples.
bool PacketReceiver::search(std::vector<Packet>& packets) {
    // The next packet may follow the last at once.
    const int64_t size = int64_t(format_.fft_len);
    const int64_t run = searched_ < busy_until_ + int64_t(format_.hop()) && searched_ > busy_until_
                            ? size
                            : kSearchRun * size;
    const int64_t windows = std::min(run, stream_.end() - size + 1 - searched_);
    if (windows <= 0) return false;
    const std::optional<int64_t> crossing = search_.crossing(stream_, searched_, size_t(windows));
    if (!crossing) {
        if (windows == run) searched_ += run;
        return windows == run;
    }
    if (*crossing + int64_t(search_.reach()) > stream_.end()) return false;
    const std::optional<int64_t> window = search_.plateau(stream_, *crossing);
    if (window && *window + int64_t(format_.words.size() * format_.hop()) > stream_.end())
        return false;
    if (std::optional<Lock> lock = window ? confirm(*window) : std::nullopt) {
        if (!read_header(std::move(*lock), packets)) return false;
        if (awaited_) return true;
    } else if (*crossing >= busy_until_) {
        ++false_alarms_;
    }
    // Two first words are more than an FFT apart, so this passes over no plateau.
    searched_ = (window ? *window + int64_t(format_.cp_len / 2) : *crossing) + size / 2;
    return true;
}

/// The best of the ways to read the words: at each offset that the antennas show, and either way
/// up.
std::optional<Lock> PacketReceiver::confirm(int64_t window) {
    const std::vector<double> offsets = search_.offsets(stream_, window);
    const Cut as_before{window, last_.mirrored ? -offsets[0] : offsets[0], last_.mirrored};
    std::optional<Lock> best =
        words_.confirm_near(stream_, as_before, window < busy_until_, last_.offset);
    if (best && all_heard(*best)) return best;
    for (double offset : offsets) {
        for (bool mirrored : {last_.mirrored, !last_.mirrored}) {
            std::optional<Lock> lock = words_.confirm(
                stream_, {window, mirrored ? -offset : offset, mirrored}, window < busy_until_);
            if (lock && (!best || lock->evidence > best->evidence)) best = std::move(lock);
            if (best && best->certain && all_heard(*best)) return best;
        }
    }
    return best;
}

Packet PacketReceiver::outcome(const Lock& lock, Outcome outcome) const {
    const int centre = (lock.delay_spread[0] + lock.delay_spread[1]) / 2;
    return {outcome, lock.cut.window + centre - int64_t(format_.cp_len), lock.cut.offset,
            lock.heard};
}

/// Returns false if it needs more samples.
bool PacketReceiver::read_header(Lock lock, std::vector<Packet>& packets) {
    if (lock.cut.window + int64_t(header_layout_.symbols * format_.hop() - format_.cp_len) >
        stream_.end())
        return false;
    const bool learn = options_.iterations > 0;
    auto equaliser =
        std::make_unique<Equaliser>(format_, stream_.antennas(), lock.delay_spread, learn);
    equaliser->take(stream_.grid(format_, lock.cut, header_layout_.symbols, fft_), header_layout_,
                    format_.header_points);
    equaliser->decide();
    if (learn && !all_sure(equaliser->with_llrs().llrs)) equaliser->refit(), equaliser->decide();

    const std::vector<float>& llrs = equaliser->with_llrs().llrs;
    if (const std::optional<Header> header = ofdm::read_header(format_, llrs)) {
        Layout layout(format_, format_.header_mask.size() + payload_cells(format_, *header));
        layout.know_first(header_points(format_, *header));
        awaited_ = {std::move(lock), *header, header->checked || all_sure(llrs), std::move(layout),
                    std::move(equaliser)};
    } else if (lock.certain && lock.cut.window >= busy_until_) {
        // Within a packet it is far likelier that its data passed for sync words.
        packets.push_back(outcome(lock, Outcome::bad_header));
        busy_until_ = lock.cut.window + last_length_;
    }
    return true;
}

void PacketReceiver::read_payload(Awaited& awaited, std::vector<Packet>& packets) {
    const auto& [lock, header, sure, layout, equaliser] = awaited;
    equaliser->take(stream_.grid(format_, lock.cut, layout.symbols, fft_), layout,
                    format_.payload_points);
    std::optional<std::string> payload;
    for (int round = 0; !payload && round <= std::min(options_.iterations, kRounds); ++round) {
        if (round > 0) equaliser->refit();
        equaliser->decide();
        payload = ofdm::read_payload(format_, header, equaliser->decisions().symbols);
    }
    const bool thorough = options_.thorough && options_.iterations > 0;
    if (!payload && thorough) payload = mend_payload(format_, header, equaliser->with_llrs().llrs);
    std::optional<Decisions> joint;
    // A false header's length takes in other packets, which no model fits.
    if (!payload && thorough && sure && equaliser->misfit()) {
        joint = detect_jointly({stream_.antennas(), format_.fft_len, format_.payload_points,
                                lock.delay_spread, equaliser->nulling(), options_.iterations},
                               equaliser->grid(), layout);
        if (joint) payload = mend_payload(format_, header, joint->llrs);
    }

    if (!payload) {
        if (lock.certain) packets.push_back(outcome(lock, Outcome::crc_error));
        return;
    }
    Packet& packet = packets.emplace_back(outcome(lock, Outcome::received));
    packet.number = header.number;
    packet.payload = std::move(*payload);
    packet.decisions = joint ? std::move(*joint) : equaliser->decisions();
    last_ = lock.cut;
    // Only an antenna that did not have this packet can have another within it.
    const int64_t last_window = lock.cut.window + int64_t((layout.symbols - 1) * format_.hop());
    busy_until_ = last_window;
    last_length_ = last_window - lock.cut.window;
    if (all_heard(lock)) searched_ = std::max(searched_, last_window + int64_t(format_.hop() / 2));
}

}  // namespace gr::prox::ofdm
