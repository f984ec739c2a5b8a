// SPDX-License-Identifier: GPL-3.0-or-later
// The first stage: loads a group of frames as the paper's matrix Y, rows x N, and sanitises it.
//
// A row that is not all finite becomes zero, and a frame of extreme amplitude is scaled by a power
// of two so that its squares fit a float. A row is an antenna, or whatever a front end makes of
// the antennas.
#if defined(PROX_DETECT_SAMPLES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_SAMPLES_INL_H
#undef PROX_DETECT_SAMPLES_INL_H
#else
#define PROX_DETECT_SAMPLES_INL_H
#endif

#include <gnuradio/prox/types.h>

#include "simd/dispatch.h"
#include "simd/lanes-inl.h"
#include "simd/prefetch-inl.h"
#include "simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

class Samples {
public:
    const size_t rows, slots;
    Complex* const y;  ///< y[row * slots + slot], and a spare row for pointers to run into
    Real total;        ///< ‖Y‖², to within rounding
    Real unit;         ///< the input is unit Y; 1 at all but extreme amplitudes

    Samples(Memory& memory, size_t rows, size_t slots, Prefetcher& ahead)
        : rows(rows), slots(slots), y(memory.take<Complex>((rows + 1) * slots)), ahead_(ahead) {}

    /// Frames first to first + count - 1 of an input that has `rows` antennas.
    void load(const Input& input, size_t first, size_t count) {
        unit = splat(1.0f);
        total = input.interleaved ? load_interleaved(input, first, count)
                                  : load_ports(input, first, count);
        // False for NaN too. The limits leave room for a product with a vector on either side.
        const Mask sound = hn::And(total > splat(1e-20f), total < splat(1e28f));
        if (any(hn::Not(sound))) sanitise(sound);
    }

    /// Y = (I - depth u uᴴ) source, for a unit vector u. along is working space for N values.
    HWY_NOINLINE void attenuate(const Samples& source, const Complex* u, Real depth,
                                Complex* along) {
        source.correlate(u, along);
        for (size_t n = 0; n < slots; ++n) along[n] = scaled(along[n], hn::Neg(depth));
        for (size_t b = 0; b < rows; ++b) {
            for (size_t n = 0; n < slots; ++n)
                y[b * slots + n] = add_conj_product(source.y[b * slots + n], along[n], u[b]);
        }
        total = source.total;
        unit = source.unit;
    }

    Mask valid() const { return total > zero(); }

    /// h = Y s
    HWY_NOINLINE void combine(const Complex* s, Complex* h) const {
        product<false>(rows, slots, slots, 1, s, h);
    }

    /// q = Yᴴ h
    HWY_NOINLINE void correlate(const Complex* h, Complex* q) const {
        product<true>(slots, rows, 1, slots, h, q);
    }

    /// The diagonal of YᴴY.
    void slot_energies(Real* energies) const {
        for (size_t n = 0; n < slots; ++n) energies[n] = zero();
        for (const Complex* row = y; row < y + rows * slots; row += slots) {
            for (size_t n = 0; n < slots; ++n) energies[n] = add_inner(energies[n], row[n], row[n]);
        }
    }

    void column(size_t slot, Complex* to) const {
        for (size_t b = 0; b < rows; ++b) to[b] = y[b * slots + slot];
    }

private:
    Prefetcher& ahead_;

    /// Sums squares in four parts that take turns, so that no addition waits for the last.
    struct Squares {
        Complex now, next;

        HWY_INLINE void add(Complex value) {
            const Complex sum{hn::MulAdd(value.re, value.re, now.re),
                              hn::MulAdd(value.im, value.im, now.im)};
            now = next;
            next = sum;
        }
        HWY_INLINE Real total() const { return (now.re + now.im) + (next.re + next.im); }
    };

    /// Both return ‖Y‖², summed in an order of their own, so it only decides whether to sanitise.
    HWY_NOINLINE Real load_ports(const Input& input, size_t first, size_t count) {
        const Rows frames(first, count, 2 * input.hop);
        Squares squares{czero(), czero()};
        Complex* to = y;
        for (size_t b = 0; b < rows; ++b) {
            for_samples(input.ports[b], frames, slots, [&](Complex value) HWY_ATTR {
                *to++ = value;
                squares.add(value);
            });
        }
        return squares.total();
    }

    HWY_NOINLINE Real load_interleaved(const Input& input, size_t first, size_t count) {
        const Rows frames(first, count, 2 * input.hop * rows);
        const size_t step = slots, size = rows * slots;
        Squares squares{czero(), czero()};
        Complex *to = y, *const end = y + size;
        for_samples(input.ports[0], frames, size, [&](Complex value) HWY_ATTR {
            *to = value;
            squares.add(value);
            to += step;
            if (HWY_UNLIKELY(to >= end)) to -= size - 1;
        });
        return squares.total();
    }

    /// Changes only the lanes that are not sound.
    HWY_NOINLINE void sanitise(Mask sound) {
        Real peak = zero();
        for (Complex* row = y; row < y + rows * slots; row += slots) {
            Mask finite = all_lanes();
            for (size_t n = 0; n < slots; ++n) {
                finite = hn::And(finite, hn::And(hn::IsFinite(row[n].re), hn::IsFinite(row[n].im)));
            }
            for (size_t n = 0; n < slots; ++n) {
                row[n] = select(finite, row[n], czero());
                peak = hn::Max(peak, hn::Max(hn::Abs(row[n].re), hn::Abs(row[n].im)));
            }
        }
        peak = hn::Min(hn::Max(peak, splat(kTiny)), splat(1 / kTiny));
        unit = hn::IfThenElse(sound, splat(1.0f), power_of_two_at_or_above(peak));
        const Real factor = splat(1.0f) / unit;
        for (size_t i = 0; i < rows * slots; ++i) y[i] = scaled(y[i], factor);
        total = energy(y, rows * slots);
    }

    template <bool kConjugate, size_t kOutputs>
    HWY_INLINE void product_tile(const Complex* matrix, size_t inputs, size_t output_step,
                                 size_t input_step, const Complex* in, Complex* out) const {
        constexpr size_t kRequests = kOutputs / 2;
        uintptr_t upcoming = ahead_.take(kRequests * inputs);
        Complex sum[kOutputs];
        PROX_UNROLL
        for (size_t i = 0; i < kOutputs; ++i) sum[i] = czero();
        for (size_t j = 0; j < inputs; ++j) {
            const Complex value = in[j];
            for (size_t i = 0; i != kRequests; ++i) Prefetcher::request(upcoming);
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
HWY_AFTER_NAMESPACE();

#endif
