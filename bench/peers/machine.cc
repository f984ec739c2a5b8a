// SPDX-License-Identifier: GPL-3.0-or-later
// What one core can do at best: multiply-adds from registers, and reads from memory.
#include <cstddef>
#include <cstring>

namespace {

#if defined(__AVX512F__)
constexpr size_t kBytes = 64;
#elif defined(__AVX__)
constexpr size_t kBytes = 32;
#else
constexpr size_t kBytes = 16;
#endif
using Floats = float __attribute__((vector_size(kBytes)));

/// Enough independent sums to hide the latency of two multipliers.
constexpr int kSums = 12;

float total(const Floats* sums) {
    float result = 0;
    for (int i = 0; i < kSums; ++i) {
        for (size_t lane = 0; lane < kBytes / sizeof(float); ++lane) result += sums[i][lane];
    }
    return result;
}

}  // namespace

/// Does count scalar multiply-adds. The result keeps the compiler from dropping them.
extern "C" float multiply_add(size_t count, float factor) {
    Floats sums[kSums];
    for (int i = 0; i < kSums; ++i) sums[i] = Floats{} + factor * i;
    for (size_t done = 0; done < count; done += kSums * kBytes / sizeof(float)) {
#pragma GCC unroll 12
        for (int i = 0; i < kSums; ++i) sums[i] = sums[i] * factor + factor;
    }
    return total(sums);
}

extern "C" float read_all(const char* bytes, size_t count) {
    Floats sums[kSums] = {};
    for (size_t at = 0; at + kSums * kBytes <= count; at += kSums * kBytes) {
#pragma GCC unroll 12
        for (int i = 0; i < kSums; ++i) {
            Floats value;
            std::memcpy(&value, bytes + at + i * kBytes, kBytes);
            sums[i] += value;
        }
    }
    return total(sums);
}
