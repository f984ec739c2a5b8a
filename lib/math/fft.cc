// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/fft.h"

#include <fftw3.h>

#include <map>
#include <mutex>
#include <stdexcept>
#include <tuple>

namespace gr::prox::math {
namespace {

/// Plans are estimated and not measured, so that the last bits are the same in every run. A plan
/// runs on any arrays that are aligned as those that it was made for.
fftwf_plan shared_plan(int size, int count, int sign, fftwf_complex* in, fftwf_complex* out) {
    static std::mutex mutex;
    // It is never destroyed, since a block's thread may still be transforming at exit.
    static auto& plans = *new std::map<std::tuple<int, int, int>, fftwf_plan>;
    const std::lock_guard lock(mutex);
    // GNU Radio's blocks use the same planner, under a lock that is not ours.
    if (plans.empty()) fftwf_make_planner_thread_safe();
    fftwf_plan& plan = plans[{size, count, sign}];
    if (!plan) {
        plan = fftwf_plan_many_dft(1, &size, count, in, nullptr, 1, size, out, nullptr, 1, size,
                                   sign, FFTW_ESTIMATE);
    }
    if (!plan) throw std::runtime_error("FFTW has no plan for a transform");
    return plan;
}

}  // namespace

Fft::Fft(size_t size, size_t count)
    : size_(size), count_(count), input_((size * count + 7) / 8), output_(input_.size()) {
    if (input_.empty()) throw std::invalid_argument("a transform needs at least one point");
}

Sample* Fft::forward() {
    return transform(forward_, FFTW_FORWARD);
}

Sample* Fft::backward() {
    return transform(backward_, FFTW_BACKWARD);
}

Sample* Fft::transform(void*& plan, int sign) {
    auto* const in = reinterpret_cast<fftwf_complex*>(input_.data());
    auto* const out = reinterpret_cast<fftwf_complex*>(output_.data());
    if (!plan) plan = shared_plan(int(size_), int(count_), sign, in, out);
    fftwf_execute_dft(static_cast<fftwf_plan>(plan), in, out);
    return reinterpret_cast<Sample*>(out);
}

}  // namespace gr::prox::math
