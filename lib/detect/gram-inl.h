// SPDX-License-Identifier: GPL-3.0-or-later
// The Gram matrix G = YᴴY, N x N: the first step of Algorithm 1. With few rows it is cheaper to
// multiply by Y and Yᴴ in turn than to form it.
#if defined(PROX_DETECT_GRAM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_GRAM_INL_H
#undef PROX_DETECT_GRAM_INL_H
#else
#define PROX_DETECT_GRAM_INL_H
#endif

#include "detect/samples-inl.h"
#include "simd/hermitian-inl.h"
#include "simd/lanes-inl.h"
#include "simd/prefetch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Gram {
public:
    const Samples& samples;
    const bool formed;
    Hermitian matrix;             ///< G, if formed
    Real* const diagonal;         ///< G[n][n]
    Complex* const pilot_column;  ///< G[n][0]
    Real trace;

    Gram(Memory& memory, const Samples& samples, bool formed, Prefetcher& ahead)
        : samples(samples),
          formed(formed),
          matrix(memory, formed ? samples.slots : 0, ahead),
          diagonal(memory.take<Real>(samples.slots)),
          pilot_column(memory.take<Complex>(samples.slots)),
          combined_(memory.take<Complex>(samples.rows)),
          u_(memory.take<Complex>(samples.slots)),
          v_(memory.take<Complex>(samples.slots)) {}

    HWY_NOINLINE void compute() {
        if (formed) {
            sum_outer_products({samples.y, samples.rows, samples.slots, 1}, matrix);
            return read_matrix();
        }
        samples.slot_energies(diagonal);
        samples.column(0, combined_);
        samples.correlate(combined_, pilot_column);
        trace = zero();
        for (size_t n = 0; n < samples.slots; ++n) trace += diagonal[n];
    }

    /// Fills in the rest from matrix.
    void read_matrix() {
        trace = zero();
        for (size_t n = 0; n < matrix.size; ++n) {
            diagonal[n] = matrix.diagonal(n);
            pilot_column[n] = matrix.row(n)[0];
            trace += diagonal[n];
        }
    }

    /// q = G s
    void multiply(const Complex* s, Complex* q) const {
        if (formed) return matrix.multiply(s, q);
        samples.combine(s, combined_);
        samples.correlate(combined_, q);
    }

    Real largest_diagonal() const {
        Real largest = zero();
        for (size_t n = 0; n < samples.slots; ++n) largest = hn::Max(largest, diagonal[n]);
        return largest;
    }

    /// λmax from below, by so many steps of power iteration from the pilot's column, which is
    /// already near the answer.
    Real largest_eigenvalue(int steps) const {
        const size_t slots = samples.slots;
        const Real over_trace = reciprocal(trace);
        for (size_t n = 0; n < slots; ++n) u_[n] = scaled(pilot_column[n], over_trace);
        if (steps == 0) {
            const Real share = energy(u_, slots) * reciprocal(diagonal[0] * over_trace);
            return hn::Max(trace * share, largest_diagonal());
        }
        Real before = zero();
        for (int step = 0; step < steps; ++step) {
            if (step == steps - 1) before = energy(u_, slots);
            multiply(u_, v_);
            for (size_t n = 0; n < slots; ++n) u_[n] = scaled(v_[n], over_trace);
        }
        const Real estimate = trace * hn::Sqrt(energy(u_, slots) * reciprocal(before));
        return hn::Max(estimate, largest_diagonal());
    }

private:
    Complex *const combined_, *const u_, *const v_;
};

/// Whether forming G takes fewer multiplications than so many products with Y and Yᴴ, which load
/// an entry for each multiplication where G loads one for two.
inline bool worth_forming_gram(double rows, double slots, double products) {
    return rows * slots * slots / 2 + products * slots * slots < products * 2.5 * rows * slots;
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
