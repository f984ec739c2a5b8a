// SPDX-License-Identifier: GPL-3.0-or-later
// The fixed-point loop for QPSK in plain C++, one word at a time.
#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace {

int wrap(int value) {
    return ((value + 16384) & 32767) - 16384;
}

int8_t project(int q, int shift) {
    const int limit = 2048 >> shift;
    return q >= limit ? 8 : q < -limit ? -8 : (q * (1 << shift)) >> 8;
}

}  // namespace

extern "C" void scalar_fixed_loop(const int16_t* ghat, const int8_t* start, size_t frames,
                                  int slots, int shift, int iterations, int8_t* last) {
    int8_t next[2 * 257];
    for (size_t f = 0; f < frames; ++f, ghat += 2 * slots * slots, last += 2 * slots) {
        std::copy_n(start + 2 * slots * f, 2 * slots, last);
        for (int iteration = 0; iteration < iterations; ++iteration) {
            for (int k = 1; k < slots; ++k) {
                int re = 0, im = 0;
                for (int step = 0, j = k; step < slots; ++step, j = j + 1 == slots ? 0 : j + 1) {
                    const int16_t* g = ghat + 2 * (k * slots + j);
                    const int8_t* s = last + 2 * j;
                    re = std::clamp(re + wrap((g[0] * s[0] >> 3) - (g[1] * s[1] >> 3)), -16384,
                                    16383);
                    im = std::clamp(im + wrap((g[0] * s[1] >> 3) + (g[1] * s[0] >> 3)), -16384,
                                    16383);
                }
                next[2 * k] = project(re, shift);
                next[2 * k + 1] = project(im, shift);
            }
            std::copy(next + 2, next + 2 * slots, last + 2);
        }
    }
}
