// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/ldpc_code.h"

#include <algorithm>
#include <array>
#include <map>
#include <mutex>
#include <stdexcept>
#include <utility>

namespace gr::prox::link {
namespace {

// The information columns of IEEE 802.11n's base matrices for 1,944 bits. -1 is a block of zeros.
constexpr int kPublishedLifting = 81;
// clang-format off
constexpr int8_t kHalf[12 * 12] = {
    57, -1, -1, -1, 50, -1, 11, -1, 50, -1, 79, -1,
     3, -1, 28, -1,  0, -1, -1, -1, 55,  7, -1, -1,
    30, -1, -1, -1, 24, 37, -1, -1, 56, 14, -1, -1,
    62, 53, -1, -1, 53, -1, -1,  3, 35, -1, -1, -1,
    40, -1, -1, 20, 66, -1, -1, 22, 28, -1, -1, -1,
     0, -1, -1, -1,  8, -1, 42, -1, 50, -1, -1,  8,
    69, 79, 79, -1, -1, -1, 56, -1, 52, -1, -1, -1,
    65, -1, -1, -1, 38, 57, -1, -1, 72, -1, 27, -1,
    64, -1, -1, -1, 14, 52, -1, -1, 30, -1, -1, 32,
    -1, 45, -1, 70,  0, -1, -1, -1, 77,  9, -1, -1,
     2, 56, -1, 57, 35, -1, -1, -1, -1, -1, 12, -1,
    24, -1, 61, -1, 60, -1, -1, 27, 51, -1, -1, 16,
};
constexpr int8_t kThreeQuarters[6 * 18] = {
    48, 29, 28, 39,  9, 61, -1, -1, -1, 63, 45, 80, -1, -1, -1, 37, 32, 22,
     4, 49, 42, 48, 11, 30, -1, -1, -1, 49, 17, 41, 37, 15, -1, 54, -1, -1,
    35, 76, 78, 51, 37, 35, 21, -1, 17, 64, -1, -1, -1, 59,  7, -1, -1, 32,
     9, 65, 44,  9, 54, 56, 73, 34, 42, -1, -1, -1, 35, -1, -1, -1, 46, 39,
     3, 62,  7, 80, 68, 26, -1, 80, 55, -1, 36, -1, 26, -1,  9, -1, 72, -1,
    26, 75, 33, 21, 69, 59,  3, 38, -1, -1, -1, 35, -1, 62, 36, 26, -1, -1,
};
// clang-format on

using Shifts = std::vector<std::array<int, LdpcCode::kColumns>>;

/// The first of `wanted`, wanted + 1, ... that closes the fewest cycles of length four with the
/// blocks already placed. Such cycles make the decoder count the same evidence twice.
int shift_without_cycles(const Shifts& shifts, int row, int column, int wanted, int lifting) {
    std::vector<int> cycles(lifting);
    for (const auto& other : shifts) {
        if (other[column] < 0) continue;
        for (int c = 0; c < LdpcCode::kColumns; ++c) {
            if (other[c] < 0 || shifts[row][c] < 0) continue;
            ++cycles[(other[column] - other[c] + shifts[row][c] - wanted + 2 * lifting) % lifting];
        }
    }
    return (wanted + (std::min_element(cycles.begin(), cycles.end()) - cycles.begin())) % lifting;
}

Shifts lifted(Code rate, int lifting) {
    const int columns = LdpcCode::data_columns(rate), rows = LdpcCode::kColumns - columns;
    Shifts shifts(rows);
    for (auto& row : shifts) row.fill(-1);
    shifts[0][columns] = shifts[rows - 1][columns] = 1;
    shifts[rows / 2][columns] = 0;
    for (int row = 1; row < rows; ++row) {
        shifts[row - 1][columns + row] = shifts[row][columns + row] = 0;
    }

    const int8_t* published = rate == Code::half ? kHalf : kThreeQuarters;
    for (int row = 0; row < rows; ++row) {
        for (int column = 0; column < columns; ++column, ++published) {
            if (*published < 0) continue;
            const int scaled = *published * lifting / kPublishedLifting;
            shifts[row][column] = shift_without_cycles(shifts, row, column, scaled, lifting);
        }
    }
    return shifts;
}

/// sum[i] ^= bits[(i + shift) % lifting]
void add_shifted(const uint8_t* bits, int shift, int lifting, uint8_t* sum) {
    for (int i = 0; i < lifting - shift; ++i) sum[i] ^= bits[i + shift];
    for (int i = 0; i < shift; ++i) sum[lifting - shift + i] ^= bits[i];
}

}  // namespace

const LdpcCode& LdpcCode::get(Code rate, int lifting) {
    if (rate != Code::half && rate != Code::three_quarters) {
        throw std::invalid_argument("the LDPC code's rate must be 1/2 or 3/4");
    }
    if (lifting < kMinLifting || lifting > kMaxLifting) {
        throw std::invalid_argument("the LDPC code's lifting size must be from 16 to 384");
    }
    static std::mutex mutex;
    static std::map<std::pair<Code, int>, LdpcCode> made;
    const std::lock_guard lock(mutex);
    auto found = made.find({rate, lifting});
    if (found == made.end()) found = made.insert({{rate, lifting}, LdpcCode(rate, lifting)}).first;
    return found->second;
}

LdpcCode::LdpcCode(Code rate, int lifting) : lifting_(lifting) {
    for (const auto& row : lifted(rate, lifting)) {
        Layer& layer = layers_.emplace_back();
        for (int column = 0; column < kColumns; ++column) {
            if (row[column] >= 0) layer.push_back({column, row[column]});
        }
    }
}

void LdpcCode::encode(uint8_t* word) const {
    const int rows = layers_.size(), first = kColumns - rows, z = lifting_;
    uint8_t* const parity = word + data_bits();
    std::fill_n(parity, parity_bits(), 0);
    const auto add_layer = [&](int row, int end, uint8_t* sum) {
        for (const Block& block : layers_[row]) {
            if (block.column < end) add_shifted(word + block.column * z, block.shift, z, sum);
        }
    };
    // In the sum of all layers, every parity block cancels but the first, unshifted.
    for (int row = 0; row < rows; ++row) add_layer(row, first, parity);
    // Each layer then has one unknown block, its last.
    for (int row = 1; row < rows; ++row) add_layer(row - 1, first + row, parity + row * z);
}

}  // namespace gr::prox::link
