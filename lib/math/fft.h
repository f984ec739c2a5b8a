// SPDX-License-Identifier: GPL-3.0-or-later
// Discrete Fourier transforms of any length, by FFTW.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

namespace gr::prox::math {

/// `count` transforms of `size` points, which lie end to end. Neither direction scales, and both
/// leave input() as it is. Plans are shared by the whole process, so an Fft is cheap to make.
class Fft {
public:
    explicit Fft(size_t size, size_t count = 1);

    size_t size() const { return size_; }
    Sample* input() { return reinterpret_cast<Sample*>(input_.data()); }

    /// X[k] = Σ x[n] exp(-2πj k n / N). The result holds until the next transform.
    Sample* forward();
    /// x[n] = Σ X[k] exp(+2πj k n / N).
    Sample* backward();

private:
    Sample* transform(void*& plan, int sign);

    size_t size_;
    struct alignas(64) CacheLine {
        Sample samples[8];
    };
    size_t count_;
    std::vector<CacheLine> input_, output_;
    void *forward_ = nullptr, *backward_ = nullptr;
};

}  // namespace gr::prox::math
