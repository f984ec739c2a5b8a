// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/payload_code.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::prox::link {
namespace {

/// zlib's CRC-32.
uint32_t crc32(const uint8_t* bytes, size_t count) {
    static const auto table = [] {
        std::array<uint32_t, 256> remainders{};
        for (uint32_t byte = 0; byte < 256; ++byte) {
            uint32_t value = byte;
            for (int bit = 0; bit < 8; ++bit) value = value >> 1 ^ (value & 1 ? 0xEDB88320 : 0);
            remainders[byte] = value;
        }
        return remainders;
    }();
    uint32_t crc = ~0u;
    for (size_t n = 0; n < count; ++n) crc = crc >> 8 ^ table[(crc ^ bytes[n]) & 0xFF];
    return ~crc;
}

/// Which coded bit is sent next. A step near the golden section of the length spreads any run of
/// sent bits evenly over all codewords. After the last bit the order repeats, to fill a frame.
/// Format 1 keeps its bits in order.
class Interleaver {
public:
    explicit Interleaver(const Segmentation& parts)
        : length_(parts.sent_bits()), step_(parts.parity_bits ? length_ * 382 / 1000 : 1) {
        while (std::gcd(step_, length_) != 1) ++step_;
    }

    size_t next() {
        const size_t now = place_;
        place_ += step_;
        if (place_ >= length_) place_ -= length_;
        return now;
    }

private:
    size_t length_, step_, place_ = 0;
};

Belief belief_of(float llr) {
    constexpr float kMost = kMostChannelBelief;
    const float scaled = std::isnan(llr) ? 0 : std::clamp(-kBeliefScale * llr, -kMost, kMost);
    return static_cast<Belief>(int(scaled + (kMost + 0.5f)) - kMostChannelBelief);
}

Belief certain(bool one) {
    return one ? -kCertainBelief : kCertainBelief;
}

float probability_of_one(Belief belief) {
    constexpr int kMost = 12 * kBeliefScale;
    static const auto table = [] {
        std::array<float, 2 * kMost + 1> values{};
        for (int b = 1 - kMost; b < kMost; ++b) {
            values[b + kMost] = 1 / (1 + std::exp(float(b) / kBeliefScale));
        }
        values[0] = 1;
        return values;
    }();
    return table[std::clamp<int>(belief, -kMost, kMost) + kMost];
}

size_t divide_up(size_t a, size_t b) {
    return (a + b - 1) / b;
}

/// The bits that are sent, before interleaving.
std::vector<uint8_t> coded_bits(const Header& header, const Segmentation& parts,
                                const uint8_t* payload) {
    std::vector<uint8_t> bytes(payload, payload + header.payload_bytes);
    const uint32_t crc = crc32(payload, header.payload_bytes);
    for (int n = 0; n < kCrcBytes; ++n) bytes.push_back(crc >> 8 * n);
    bytes.resize(divide_up(parts.codewords * parts.data_bits, 8));

    std::vector<uint8_t> coded,
        word(std::max<size_t>(LdpcCode::kColumns * parts.lifting, parts.data_bits));
    for (size_t w = 0, bit = 0; w < parts.codewords; ++w) {
        for (size_t n = 0; n < parts.data_bits; ++n, ++bit) {
            word[n] = bytes[bit / 8] >> (7 - bit % 8) & 1;
        }
        if (parts.parity_bits) LdpcCode::get(header.code, parts.lifting).encode(word.data());
        coded.insert(coded.end(), word.begin(), word.begin() + parts.data_bits);
        coded.insert(coded.end(), word.end() - parts.parity_bits, word.end());
    }
    return coded;
}

}  // namespace

Segmentation::Segmentation(const Header& header) {
    if (!header.supported()) throw std::invalid_argument("the header fits no burst format");
    const size_t bits = 8 * (header.payload_bytes + kCrcBytes);
    if (header.code == Code::none) {
        const size_t frame_bits = header.bits * header.data_slots;
        data_bits = divide_up(bits, frame_bits) * frame_bits;
        return;
    }
    const size_t columns = LdpcCode::data_columns(header.code);
    codewords = divide_up(bits, columns * LdpcCode::kMaxLifting);
    data_bits = divide_up(bits, codewords);
    lifting = std::max<int>(divide_up(data_bits, columns), LdpcCode::kMinLifting);
    parity_bits = (LdpcCode::kColumns - columns) * lifting;
}

std::vector<uint8_t> encode_payload(const Header& header, const uint8_t* payload) {
    const Segmentation parts(header);
    const std::vector<uint8_t> coded = coded_bits(header, parts, payload);
    Interleaver order(parts);
    std::vector<uint8_t> indices(header.frames() * header.data_slots);
    for (uint8_t& index : indices) {
        for (int bit = 0; bit < header.bits; ++bit) index = index << 1 | coded[order.next()];
    }
    return indices;
}

PayloadDecoder::PayloadDecoder(const Header& header)
    : header_(header),
      parts_(header),
      symbols_(header.frames() * header.data_slots),
      failed_(parts_.codewords),
      posterior_(parts_.sent_bits()),
      word_(LdpcCode::kColumns * parts_.lifting),
      solved_(parts_.codewords) {
    if (parts_.parity_bits) decoder_.emplace(LdpcCode::get(header.code, parts_.lifting));
}

bool PayloadDecoder::decode(const float* llrs, int iterations) {
    // The last frame repeats a bit nine times at most, so the sums stay below kCertainBelief.
    std::vector<Belief> received(parts_.sent_bits());
    Interleaver order(parts_);
    for (size_t n = 0; n < symbols_ * header_.bits; ++n) {
        received[order.next()] += belief_of(llrs[n]);
    }
    if (decoder_) {
        for (size_t w = 0; w < parts_.codewords; ++w) {
            if (!solved_[w]) decode_word(received.data(), w, iterations);
        }
    } else {
        posterior_ = std::move(received);
    }
    // An unsolved codeword's errors may all be in its parity bits, so the CRC alone decides.
    const bool passed = read_payload();
    const size_t unsolved = std::count(solved_.begin(), solved_.end(), false);
    if (passed && unsolved > 0) {
        const std::vector<uint8_t> sent = coded_bits(header_, parts_, payload_.data());
        std::transform(sent.begin(), sent.end(), posterior_.begin(), certain);
    }
    if (!passed && unsolved == 0) solved_.assign(solved_.size(), false);
    failed_ = passed ? 0 : unsolved > 0 ? unsolved : parts_.codewords;
    return passed;
}

void PayloadDecoder::decode_word(const Belief* received, size_t word, int iterations) {
    const size_t data = parts_.data_bits, parity = parts_.parity_bits;
    const size_t first = word * (data + parity);
    const auto parity_part = word_.end() - parity;
    std::copy_n(received + first, data, word_.begin());
    std::fill(word_.begin() + data, parity_part, kCertainBelief);
    std::copy_n(received + first + data, parity, parity_part);
    // Beliefs of 0 would pass for the codeword of zeros.
    const bool found = decoder_->decode(word_.data(), iterations);
    solved_[word] = found && std::count(word_.begin(), word_.end(), 0) < parts_.lifting;
    if (solved_[word]) {
        for (Belief& belief : word_) belief = certain(belief < 0);
    }
    std::copy_n(word_.begin(), data, &posterior_[first]);
    std::copy_n(parity_part, parity, &posterior_[first + data]);
}

bool PayloadDecoder::read_payload() {
    const size_t size = header_.payload_bytes;
    payload_.resize(size + kCrcBytes);
    const Belief* belief = posterior_.data();
    size_t left = parts_.data_bits;
    for (uint8_t& byte : payload_) {
        unsigned value = 0;
        for (int bit = 0; bit < 8; ++bit, --left) {
            if (left == 0) belief += parts_.parity_bits, left = parts_.data_bits;
            value = value << 1 | (*belief++ < 0);
        }
        byte = value;
    }
    uint32_t crc = 0;
    for (int n = 0; n < kCrcBytes; ++n) crc |= uint32_t(payload_[size + n]) << 8 * n;
    payload_.resize(size);
    return crc == crc32(payload_.data(), size);
}

void PayloadDecoder::posterior(float* llrs) const {
    Interleaver order(parts_);
    for (size_t n = 0; n < symbols_ * header_.bits; ++n) {
        llrs[n] = posterior_[order.next()] * (-1.0f / kBeliefScale);
    }
}

void PayloadDecoder::soft_symbols(Sample* mean, float* energy) const {
    const Sample* constellation = points(header_.bits).data();
    Interleaver order(parts_);
    for (size_t n = 0; n < symbols_; ++n) {
        std::array<float, 16> chance{1};  // of each index, one bit more in each round
        int count = 1;
        for (int bit = 0; bit < header_.bits; ++bit, count *= 2) {
            const float one = probability_of_one(posterior_[order.next()]);
            for (int index = count - 1; index >= 0; --index) {
                chance[2 * index + 1] = chance[index] * one;
                chance[2 * index] = chance[index] * (1 - one);
            }
        }
        Sample point;
        float power = 0;
        for (int index = 0; index < count; ++index) {
            point += chance[index] * constellation[index];
            power += chance[index] * std::norm(constellation[index]);
        }
        mean[n] = point;
        if (energy) energy[n] = power;
    }
}

}  // namespace gr::prox::link
