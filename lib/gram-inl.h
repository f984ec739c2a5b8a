// SPDX-License-Identifier: GPL-3.0-or-later
// The Gram matrix G = YᴴY. With few antennas it is cheaper to multiply by Y and Yᴴ in turn than
// to form it.

namespace gr::prox::HWY_NAMESPACE {

/// Sets matrix to the outer products of u, a few vectors at a time so that they stay in cache.
HWY_INLINE void sum_outer_products(Vectors u, Hermitian& matrix) {
    const size_t total = u.count;
    // More would push the rows of a tile out of the L1 cache; fewer mean more passes over matrix.
    constexpr size_t kMost = 32;
    const size_t passes = (total + kMost - 1) / kMost, chunk = (total + passes - 1) / passes;
    for (size_t done = 0; done < total; done += chunk) {
        const Vectors part{u.first + done * u.vector_step, std::min(chunk, total - done),
                           u.vector_step, u.entry_step};
        done == 0 ? matrix.outer_products<false>(part) : matrix.outer_products<true>(part);
    }
}

class Gram {
public:
    Samples& samples;
    const bool formed;
    Hermitian matrix;             ///< G, if formed
    Real* const diagonal;         ///< G[n][n]
    Complex* const pilot_column;  ///< G[n][0]
    Real trace;

    Gram(Memory& memory, Samples& samples, bool formed, Prefetcher& ahead)
        : samples(samples),
          formed(formed),
          matrix(memory, formed ? samples.slots : 0, ahead),
          diagonal(memory.take<Real>(samples.slots)),
          pilot_column(memory.take<Complex>(samples.slots)),
          combined_(memory.take<Complex>(samples.antennas)) {}

    /// From samples that were just loaded, which it also vets.
    void compute() {
        measure();
        if (!samples.vet(trace)) return;
        measure();
        samples.total = trace;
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

    /// Puts G[n][n-1] in place of the pilot's column, for two-symbol differential detection.
    void refer_to_neighbours() {
        const size_t slots = samples.slots;
        for (size_t n = 1; n < slots; ++n) pilot_column[n] = czero();
        for (const Complex* y = samples.y; y < samples.y + samples.antennas * slots; y += slots) {
            for (size_t n = 1; n < slots; ++n) {
                pilot_column[n] = add_conj_product(pilot_column[n], y[n], y[n - 1]);
            }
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

private:
    Complex* const combined_;

    HWY_NOINLINE void measure() {
        if (formed) {
            sum_outer_products({samples.y, samples.antennas, samples.slots, 1}, matrix);
            return read_matrix();
        }
        samples.slot_energies(diagonal);
        samples.column(0, combined_);
        samples.correlate(combined_, pilot_column);
        trace = zero();
        for (size_t n = 0; n < samples.slots; ++n) trace += diagonal[n];
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
