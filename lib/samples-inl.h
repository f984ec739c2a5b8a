// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's matrix Y, B x N, for a group of frames: made finite, and of a size whose squares
// fit a float.

namespace gr::prox::HWY_NAMESPACE {

class Samples {
public:
    const size_t antennas, slots;
    Complex* const y;  ///< y[antenna * slots + slot], and a spare row for pointers to run into
    Real total;        ///< ‖Y‖²
    Real unit;         ///< the input is unit Y; 1 at all but extreme amplitudes

    Samples(Memory& memory, size_t antennas, size_t slots)
        : antennas(antennas), slots(slots), y(memory.take<Complex>((antennas + 1) * slots)) {}

    /// vet() comes next.
    HWY_NOINLINE void load(const Input& input, size_t first, size_t count) {
        unit = splat(1.0f);
        if (!input.interleaved) {
            const Rows rows(first, count, 2 * input.hop);
            for (size_t b = 0; b < antennas; ++b)
                load_samples(input.ports[b], rows, slots, y + b * slots);
            return;
        }
        const Rows rows(first, count, 2 * input.hop * antennas);
        const size_t step = slots, size = antennas * slots;
        Complex *to = y, *const end = y + size;
        for_samples(input.ports[0], rows, size, [&](Complex value) HWY_ATTR {
            *to = value;
            to += step;
            if (HWY_UNLIKELY(to >= end)) to -= size - 1;
        });
    }

    /// Takes ‖Y‖² from a caller that has it anyway. Returns true if Y had to be mended, and what
    /// was computed from it must be computed again.
    bool vet(Real sum_of_squares) {
        total = sum_of_squares;
        // False for NaN too. The limits leave room for a product with a vector on either side.
        const Mask sound = hn::And(total > splat(1e-20f), total < splat(1e28f));
        return any(hn::Not(sound)) && mend(sound);
    }

    void vet() {
        if (vet(energy(y, antennas * slots))) total = energy(y, antennas * slots);
    }

    Mask valid() const { return total > zero(); }

    /// h = Y s
    HWY_NOINLINE void combine(const Complex* s, Complex* h) const {
        product<false>(antennas, slots, slots, 1, s, h);
    }

    /// q = Yᴴ h
    HWY_NOINLINE void correlate(const Complex* h, Complex* q) const {
        product<true>(slots, antennas, 1, slots, h, q);
    }

    /// The diagonal of YᴴY.
    void slot_energies(Real* energies) const {
        for (size_t n = 0; n < slots; ++n) energies[n] = zero();
        for (const Complex* row = y; row < y + antennas * slots; row += slots) {
            for (size_t n = 0; n < slots; ++n) energies[n] = add_inner(energies[n], row[n], row[n]);
        }
    }

    void column(size_t slot, Complex* to) const {
        for (size_t b = 0; b < antennas; ++b) to[b] = y[b * slots + slot];
    }

private:
    /// Silences antennas that are not finite and rescales by a power of two, in the lanes that
    /// are not sound. Returns false if they were only silent.
    HWY_NOINLINE bool mend(Mask sound) {
        Real peak = zero();
        for (Complex* row = y; row < y + antennas * slots; row += slots) {
            Mask finite = zero() == zero();
            for (size_t n = 0; n < slots; ++n) {
                finite = hn::And(finite, hn::And(hn::IsFinite(row[n].re), hn::IsFinite(row[n].im)));
            }
            for (size_t n = 0; n < slots; ++n) {
                row[n] = select(finite, row[n], czero());
                peak = hn::Max(peak, hn::Max(hn::Abs(row[n].re), hn::Abs(row[n].im)));
            }
        }
        if (!any(hn::AndNot(sound, hn::Not(hn::And(peak == zero(), total == zero())))))
            return false;
        peak = hn::Min(hn::Max(peak, splat(kTiny)), splat(1 / kTiny));
        unit = hn::IfThenElse(sound, splat(1.0f), power_of_two_at_or_above(peak));
        const Real factor = splat(1.0f) / unit;
        for (size_t i = 0; i < antennas * slots; ++i) y[i] = scaled(y[i], factor);
        return true;
    }

    template <bool kConjugate, size_t kOutputs>
    static HWY_INLINE void product_tile(const Complex* matrix, size_t inputs, size_t output_step,
                                        size_t input_step, const Complex* in, Complex* out) {
        Complex sum[kOutputs];
        PROX_UNROLL
        for (size_t i = 0; i < kOutputs; ++i) sum[i] = czero();
        for (size_t j = 0; j < inputs; ++j) {
            const Complex value = in[j];
            PROX_UNROLL
            for (size_t i = 0; i < kOutputs; ++i) {
                const Complex entry = matrix[i * output_step + j * input_step];
                sum[i] = kConjugate ? add_conj_product(sum[i], entry, value)
                                    : add_product(sum[i], entry, value);
            }
        }
        PROX_UNROLL
        for (size_t i = 0; i < kOutputs; ++i) out[i] = sum[i];
    }

    template <bool kConjugate>
    HWY_INLINE void product(size_t outputs, size_t inputs, size_t output_step, size_t input_step,
                            const Complex* in, Complex* out) const {
        // From the end, where the Gram matrix left Y in the cache.
        size_t i = outputs;
        for (; i >= 4; i -= 4) {
            product_tile<kConjugate, 4>(y + (i - 4) * output_step, inputs, output_step, input_step,
                                        in, out + i - 4);
        }
        while (i-- > 0) {
            product_tile<kConjugate, 1>(y + i * output_step, inputs, output_step, input_step, in,
                                        out + i);
        }
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
