// SPDX-License-Identifier: GPL-3.0-or-later
// The low-density parity-check (LDPC) codes of burst format 2, and their encoder.
//
// The parity-check matrix has 24 columns of square blocks, each zero or a shifted identity. The
// blocks' size is the lifting size. At 81 the matrices are those of IEEE 802.11n; other sizes fit
// one codeword to a payload. docs/burst-format.md has the rule.
#pragma once

#include <gnuradio/prox/link/format.h>

#include <cstdint>
#include <vector>

namespace gr::prox::link {

class LdpcCode {
public:
    static constexpr int kColumns = 24;
    static constexpr int kMinLifting = 16, kMaxLifting = 384;
    /// The most blocks in one layer.
    static constexpr int kMaxDegree = 15;

    /// Check i of the layer includes bit (i + shift) % lifting of the column.
    struct Block {
        int column, shift;
    };
    /// One row of blocks. Its checks share no bit, so they can be updated together.
    using Layer = std::vector<Block>;

    /// The code is made at first use and then kept. Throws std::invalid_argument out of range.
    static const LdpcCode& get(Code rate, int lifting);

    static constexpr int data_columns(Code rate) { return rate == Code::half ? 12 : 18; }

    int lifting() const { return lifting_; }
    int length() const { return kColumns * lifting_; }
    int parity_bits() const { return int(layers_.size()) * lifting_; }
    int data_bits() const { return length() - parity_bits(); }
    const std::vector<Layer>& layers() const { return layers_; }

    /// `word` has length() values, 0 or 1. Sets the parity bits from the data bits before them.
    void encode(uint8_t* word) const;

private:
    LdpcCode(Code rate, int lifting);

    int lifting_;
    std::vector<Layer> layers_;
};

}  // namespace gr::prox::link
