// SPDX-License-Identifier: GPL-3.0-or-later
// Between a payload's bytes and the data slots of its burst: CRC, codewords and interleaver.
#pragma once

#include <gnuradio/prox/link/format.h>

#include <cstdint>
#include <optional>
#include <vector>

#include "receivers/burst/ldpc_decoder.h"

namespace gr::prox::link {

/// How a payload and its CRC are cut into codewords of one size. Format 1 counts as one codeword
/// with no parity bits, whose data bits fill whole frames.
struct Segmentation {
    /// Throws std::invalid_argument unless the header is supported.
    explicit Segmentation(const Header& header);

    size_t sent_bits() const { return codewords * (data_bits + parity_bits); }

    size_t codewords = 1;
    size_t data_bits;  ///< per codeword; the code's further data bits are 0 and are not sent
    size_t parity_bits = 0;
    int lifting = 0;
};

/// The constellation indices of all data slots, for header.payload_bytes bytes.
std::vector<uint8_t> encode_payload(const Header& header, const uint8_t* payload);

/// Decodes one burst of either format, in as many attempts as the receiver cares to make.
class PayloadDecoder {
public:
    explicit PayloadDecoder(const Header& header);

    /// The number of data slots in the burst.
    size_t symbols() const { return symbols_; }

    /// Takes symbols() * header.bits log-likelihood ratios, most significant bit first and positive
    /// for 1. NaN counts as 0. Codewords that an earlier call found are kept, unless the CRC has
    /// shown one of them to be wrong. Returns whether payload() passes its CRC.
    bool decode(const float* llrs, int iterations = LdpcDecoder::kIterations);

    const std::vector<uint8_t>& payload() const { return payload_; }

    /// The number of codewords that the latest attempt left unsolved; at least 1 if it failed.
    size_t failed() const { return failed_; }

    /// What the latest attempt knows of each bit, in the order and sign of decode()'s input.
    /// After a success, that is exactly what was sent.
    void posterior(float* llrs) const;

    /// The same as the mean of each data slot's point x, and of |x|² unless `energy` is null.
    void soft_symbols(Sample* mean, float* energy = nullptr) const;

private:
    void decode_word(const Belief* received, size_t word, int iterations);
    bool read_payload();

    Header header_;
    Segmentation parts_;
    size_t symbols_, failed_;
    std::optional<LdpcDecoder> decoder_;  // none in format 1
    std::vector<Belief> posterior_;       // of the sent bits, before interleaving
    std::vector<Belief> word_;
    std::vector<bool> solved_;
    std::vector<uint8_t> payload_;
};

}  // namespace gr::prox::link
