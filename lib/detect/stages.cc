// SPDX-License-Identifier: GPL-3.0-or-later
// The detector's steps as functions of their own, from arrays to arrays.
#include <gnuradio/prox/stages.h>

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <string>

#include "simd/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/stages.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detect/estimate-inl.h"
#include "detect/fixed/loop-inl.h"
#include "detect/group-inl.h"
#include "detect/loop-inl.h"
#include "detect/outputs/channel-inl.h"
#include "detect/outputs/symbols-inl.h"
#include "detect/preprocess-inl.h"
#include "simd/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

namespace {

/// Calls work(first) for each group of frames, with group.count set.
template <class Work>
HWY_INLINE void for_groups(Group& group, size_t frames, Work work) {
    for (size_t first = 0; first < frames; first += kLanes) {
        group.count = std::min(kLanes, frames - first);
        work(first);
    }
}

void load_frames(Group& group, const Sample* y, size_t first) {
    group.samples.load(Input{&y, true, group.slots, first + group.count}, first, group.count);
}

void zero_if_not_finite(Complex* values, size_t count) {
    Mask finite = all_lanes();
    for (size_t i = 0; i < count; ++i) {
        finite = hn::And(finite, hn::And(hn::IsFinite(values[i].re), hn::IsFinite(values[i].im)));
    }
    if (!any(hn::Not(finite))) return;
    for (size_t i = 0; i < count; ++i) values[i] = select(finite, values[i], czero());
}

/// The lower triangles, into group.gram. A matrix that is not all finite becomes zeros.
void load_matrices(Group& group, const Sample* matrices, size_t first) {
    const Hermitian& matrix = group.gram.matrix;
    const Rows rows(first, group.count, 2 * group.slots * group.slots);
    for (size_t i = 0; i < group.slots; ++i) {
        load_samples(matrices + i * group.slots, rows, i + 1, matrix.row(i));
        matrix.row(i)[i].im = zero();
    }
    zero_if_not_finite(matrix.values, triangle(group.slots));
    group.gram.read_matrix();
}

/// entry(i, j) for all N x N entries.
template <class Entry>
void store_matrices(Group& group, Entry entry, Sample* matrices, size_t first) {
    const size_t slots = group.slots;
    const Rows rows(first, group.count, 2 * slots * slots);
    for (size_t i = 0; i < slots; ++i) {
        for (size_t j = 0; j < slots; ++j) group.q[j] = entry(i, j);
        store_words(reinterpret_cast<const Real*>(group.q), 2 * slots,
                    reinterpret_cast<float*>(matrices + i * slots), rows);
    }
}

/// Sets group.s to the pilot and the points of each frame's K symbol indices.
void load_symbols(Group& group, const uint8_t* symbols, size_t first) {
    const Constellation& constellation = group.constellation;
    const size_t data_slots = group.config.data_slots;
    group.s[0] = splat(constellation.pilot());
    for (size_t lane = 0; lane < kLanes; ++lane) {
        const uint8_t* const sent =
            symbols + (first + std::min(lane, group.count - 1)) * data_slots;
        for (size_t k = 0; k < data_slots; ++k) {
            if (sent[k] >= constellation.order) {
                throw std::invalid_argument("symbols holds " + std::to_string(sent[k]) +
                                            "; an index must be from 0 to " +
                                            std::to_string(constellation.order - 1));
            }
            put(group.s[k + 1], lane, constellation.by_index[sent[k]]);
        }
    }
}

void gram_stage(const Config& config, const Sample* y, size_t frames, Sample* out) {
    Group group(config, config.antennas, true);
    const Hermitian& matrix = group.gram.matrix;
    for_groups(group, frames, [&](size_t first) HWY_ATTR {
        load_frames(group, y, first);
        group.gram.compute();
        for (int side = 0; side < 2; ++side)
            restore_unit(matrix.values, triangle(group.slots), group.samples.unit);
        store_matrices(
            group, [&](size_t i, size_t j) HWY_ATTR { return matrix.at(i, j); }, out, first);
    });
}

void preprocess_stage(const Config& config, const Sample* in, size_t frames, Sample* out,
                      Sample* start) {
    Group group(config, 1, true);
    Gram& gram = group.gram;
    Ghat ghat(group.memory, gram, config.algorithm == Algorithm::prox, true, group.prefetcher);
    for_groups(group, frames, [&](size_t first) HWY_ATTR {
        load_matrices(group, in, first);
        // Ĝ = 0 tells the loop that the frame has nothing usable.
        const Mask valid = gram.trace > zero();
        // A power of two brings G of any size near 1 and changes no result.
        const Real size = hn::Min(hn::Max(gram.trace, splat(kTiny)), splat(1 / kTiny));
        const Real factor = reciprocal(power_of_two_at_or_above(size));
        for (size_t i = 0; i < triangle(group.slots); ++i)
            gram.matrix.values[i] = scaled(gram.matrix.values[i], factor);
        gram.read_matrix();
        ghat.compute(config.alpha_scale);
        const auto entry = [&](size_t i, size_t j) HWY_ATTR {
            const Complex value = select(valid, ghat.at(i, j), czero());
            return Complex{finite_or_zero(value.re), finite_or_zero(value.im)};
        };
        store_matrices(group, entry, out, first);
        starting_vector(gram, group.constellation, group.s);
        zero_if_not_finite(group.s, group.slots);
        store_samples(group.s, group.slots, start, first, group.count);
    });
}

void iterate_stage(const Config& config, const Sample* in, const Sample* start, size_t frames,
                   uint8_t* symbols, Sample* last) {
    Group group(config, 1, true);
    const Hermitian& ghat = group.gram.matrix;
    const Real* const no_shift = group.memory.take<Real>(group.slots);
    std::unique_ptr<QuantisedLoop> fixed;
    if (config.fixed_point) fixed = std::make_unique<QuantisedLoop>(group.memory, config);
    for_groups(group, frames, [&](size_t first) HWY_ATTR {
        load_matrices(group, in, first);
        const Mask valid = energy(ghat.values, triangle(group.slots)) > zero();
        load_samples(start, Rows(first, group.count, 2 * group.slots), group.slots, group.s);
        zero_if_not_finite(group.s, group.slots);
        if (fixed) {
            fixed->run(ghat, config.iterations, group.s);
        } else {
            run_loop(ghat, splat(1.0f), no_shift, config.rho, config.iterations, group.slicer,
                     group.slots, group.s, group.q);
        }
        if (last) store_samples(group.s, group.slots, last, first, group.count);
        group.s[0] = splat(group.constellation.pilot());
        group.slicer.decide_data(group.s, group.slots);
        store_symbols(group, valid, symbols, first, group.count);
    });
}

void channel_stage(const Config& config, const Sample* y, const uint8_t* symbols, size_t frames,
                   Sample* channel) {
    Group group(config, config.antennas, false);
    for_groups(group, frames, [&](size_t first) HWY_ATTR {
        load_frames(group, y, first);
        load_symbols(group, symbols, first);
        group.samples.combine(group.s, group.sum);
        average_channel(group, group.slicer.energy_of(group.s, group.slots), group.sum);
        store_channel(group.sum, group.rows, group.samples.unit, channel, first, group.count);
    });
}

void mrc_stage(const Config& config, const Sample* y, const Sample* channel, size_t frames,
               uint8_t* symbols) {
    Group group(config, config.antennas, false);
    // As a frame of one slot, the channel is made finite and of a safe size like the samples.
    Samples known(group.memory, config.antennas, 1, group.prefetcher);
    for_groups(group, frames, [&](size_t first) HWY_ATTR {
        load_frames(group, y, first);
        known.load(Input{&channel, true, 1, frames}, first, group.count);
        group.samples.correlate(known.y, group.q);
        // A row of Y that was left out takes its share of ‖h‖² with it.
        Real gain = zero();
        for (size_t b = 0; b < group.rows && !group.constellation.psk(); ++b) {
            const Mask alive = energy(group.samples.y + b * group.slots, group.slots) > zero();
            gain += hn::IfThenElseZero(alive, inner(known.y[b], known.y[b]));
        }
        gain *= known.unit / group.samples.unit * splat(1 / group.constellation.scale);
        group.s[0] = splat(group.constellation.pilot());
        for (size_t n = 1; n < group.slots; ++n) group.s[n] = group.slicer.decide(group.q[n], gain);
        store_symbols(group, hn::And(group.samples.valid(), known.valid()), symbols, first,
                      group.count);
    });
}

}  // namespace

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {

HWY_EXPORT(gram_stage);
HWY_EXPORT(preprocess_stage);
HWY_EXPORT(iterate_stage);
HWY_EXPORT(channel_stage);
HWY_EXPORT(mrc_stage);

namespace {

Config resolve_for_loop(const Config& config) {
    const Config resolved = resolve(config);
    if (resolved.modulation == Modulation::qam16)
        throw std::invalid_argument("modulation is '16qam'; the steps of PrOX need PSK");
    return resolved;
}

}  // namespace

void gram(const Config& config, const Sample* samples, size_t frames, Sample* gram) {
    PROX_DISPATCH(gram_stage)(resolve(config), samples, frames, gram);
}

void preprocess(const Config& config, const Sample* gram, size_t frames, Sample* ghat,
                Sample* start) {
    if (config.algorithm != Algorithm::prox && config.algorithm != Algorithm::aprox) {
        throw std::invalid_argument("algorithm must be prox or aprox for preprocessing");
    }
    PROX_DISPATCH(preprocess_stage)(resolve_for_loop(config), gram, frames, ghat, start);
}

void iterate(const Config& config, const Sample* ghat, const Sample* start, size_t frames,
             uint8_t* symbols, Sample* last) {
    PROX_DISPATCH(iterate_stage)(resolve_for_loop(config), ghat, start, frames, symbols, last);
}

void estimate_channel(const Config& config, const Sample* samples, const uint8_t* symbols,
                      size_t frames, Sample* channel) {
    PROX_DISPATCH(channel_stage)(resolve(config), samples, symbols, frames, channel);
}

void mrc(const Config& config, const Sample* samples, const Sample* channel, size_t frames,
         uint8_t* symbols) {
    PROX_DISPATCH(mrc_stage)(resolve(config), samples, channel, frames, symbols);
}

}  // namespace gr::prox
#endif
