// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/fft.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::ofdm {

Fft::Fft(size_t size) : size_(size), roots_(size), scratch_(size) {
    size_t rest = size;
    for (; rest % 4 == 0; rest /= 4) radices_.push_back(4);
    for (size_t factor = 2; rest > 1; ++factor) {
        for (; rest % factor == 0; rest /= factor) radices_.push_back(factor);
    }
    for (size_t n = 0; n < size; ++n) roots_[n] = std::polar(1.0, -2 * M_PI * n / size);
}

void Fft::forward(Value* x) {
    Value *in = x, *out = scratch_.data();
    size_t stride = 1;
    for (size_t radix : radices_) {
        const size_t parts = size_ / stride / radix;
        radix == 4 ? radix4(in, out, parts, stride) : any_radix(in, out, radix, parts, stride);
        std::swap(in, out);
        stride *= radix;
    }
    if (in != x) std::copy_n(in, size_, x);
}

void Fft::backward(Value* x) {
    forward(x);
    std::reverse(x + 1, x + size_);
}

void Fft::radix4(const Value* in, Value* out, size_t parts, size_t stride) const {
    const size_t quarter = size_ / 4;
    for (size_t p = 0; p < parts; ++p, in += stride, out += 4 * stride) {
        const Value w1 = roots_[p * stride], w2 = roots_[2 * p * stride],
                    w3 = roots_[3 * p * stride];
        for (size_t q = 0; q < stride; ++q) {
            const Value a = in[q], b = in[q + quarter], c = in[q + 2 * quarter],
                        d = in[q + 3 * quarter];
            const Value turned(b.imag() - d.imag(), d.real() - b.real());
            out[q] = a + c + (b + d);
            out[q + stride] = times(w1, a - c + turned);
            out[q + 2 * stride] = times(w2, a + c - (b + d));
            out[q + 3 * stride] = times(w3, a - c - turned);
        }
    }
}

void Fft::any_radix(const Value* in, Value* out, size_t radix, size_t parts, size_t stride) const {
    const size_t apart = size_ / radix;
    for (size_t p = 0; p < parts; ++p, in += stride) {
        for (size_t i = 0; i < radix; ++i, out += stride) {
            std::fill_n(out, stride, 0);
            for (size_t j = 0; j < radix; ++j) {
                const Value root = roots_[i * (p * stride + j * apart) % size_];
                for (size_t q = 0; q < stride; ++q) out[q] += times(root, in[q + j * apart]);
            }
        }
    }
}

}  // namespace gr::prox::ofdm
