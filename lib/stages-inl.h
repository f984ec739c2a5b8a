// SPDX-License-Identifier: GPL-3.0-or-later
// The detector's steps as functions of their own, from arrays to arrays.

namespace gr::prox::HWY_NAMESPACE {

/// The working memory of one call.
struct Stage {
    const Config& config;
    const size_t slots;
    const Points points;
    Memory memory;
    Prefetcher ahead;
    Samples samples;
    Complex *const s, *const q, *const h;

    explicit Stage(const Config& config)
        : config(config),
          slots(config.slots()),
          points(config.modulation),
          samples(memory, config.antennas, slots),
          s(memory.take<Complex>(slots)),
          q(memory.take<Complex>(slots)),
          h(memory.take<Complex>(config.antennas)) {}

    void load(const Sample* y, size_t first, size_t count) {
        samples.load(Input{&y, true, slots, first + count}, first, count);
    }

    /// The lower triangle. Returns the trace; a frame that is not all finite becomes zeros.
    Real load(const Sample* matrices, size_t first, size_t count, Hermitian& matrix) const {
        const Rows rows(first, count, 2 * slots * slots);
        Real trace = zero();
        for (size_t i = 0; i < slots; ++i) {
            load_samples(matrices + i * slots, rows, i + 1, matrix.row(i));
            matrix.row(i)[i].im = zero();
        }
        drop_if_not_finite(matrix.values, triangle(slots));
        for (size_t i = 0; i < slots; ++i) trace += matrix.diagonal(i);
        return trace;
    }

    /// entry(i, j) for all N x N entries.
    template <class Entry>
    void store(Entry entry, Sample* matrices, size_t first, size_t count) const {
        const Rows rows(first, count, 2 * slots * slots);
        for (size_t i = 0; i < slots; ++i) {
            for (size_t j = 0; j < slots; ++j) q[j] = entry(i, j);
            store_words(reinterpret_cast<const Real*>(q), 2 * slots,
                        reinterpret_cast<float*>(matrices + i * slots), rows);
        }
    }

    static void drop_if_not_finite(Complex* values, size_t count) {
        Mask finite = zero() == zero();
        for (size_t i = 0; i < count; ++i) {
            finite =
                hn::And(finite, hn::And(hn::IsFinite(values[i].re), hn::IsFinite(values[i].im)));
        }
        if (!any(hn::Not(finite))) return;
        for (size_t i = 0; i < count; ++i) values[i] = select(finite, values[i], czero());
    }
};

template <class Work>
HWY_INLINE void for_groups(size_t frames, Work work) {
    for (size_t first = 0; first < frames; first += kLanes) {
        work(first, std::min(kLanes, frames - first));
    }
}

void gram_stage(const Config& config, const Sample* y, size_t frames, Sample* out) {
    Stage stage(config);
    Gram gram(stage.memory, stage.samples, true, stage.ahead);
    for_groups(frames, [&](size_t first, size_t count) HWY_ATTR {
        stage.load(y, first, count);
        gram.compute();
        for (int side = 0; side < 2; ++side) {
            restore_unit(gram.matrix.values, triangle(stage.slots), stage.samples);
        }
        stage.store([&](size_t i, size_t j) HWY_ATTR { return gram.matrix.at(i, j); }, out, first,
                    count);
    });
}

void preprocess_stage(const Config& config, const Sample* in, size_t frames, Sample* out,
                      Sample* start) {
    Stage stage(config);
    Gram gram(stage.memory, stage.samples, true, stage.ahead);
    Ghat ghat(stage.memory, gram, config.algorithm == Algorithm::prox, stage.ahead);
    for_groups(frames, [&](size_t first, size_t count) HWY_ATTR {
        // A power of two brings G of any size near 1 and changes no result.
        const Real trace = stage.load(in, first, count, gram.matrix);
        const Real size = hn::Min(hn::Max(trace, splat(kTiny)), splat(1 / kTiny));
        const Real factor = reciprocal(power_of_two_at_or_above(size));
        for (size_t i = 0; i < triangle(stage.slots); ++i) {
            gram.matrix.values[i] = scaled(gram.matrix.values[i], factor);
        }
        gram.read_matrix();
        ghat.compute(config.alpha_scale);
        // Ĝ = 0 tells the loop that the frame has nothing usable.
        const Mask valid = trace > zero();
        const auto entry = [&](size_t i, size_t j) HWY_ATTR {
            const Complex value = select(valid, ghat.at(i, j), czero());
            return Complex{finite_or_zero(value.re), finite_or_zero(value.im)};
        };
        stage.store(entry, out, first, count);
        ghat.start(stage.points.s[0], stage.s);
        Stage::drop_if_not_finite(stage.s, stage.slots);
        store_samples(stage.s, stage.slots, start, first, count);
    });
}

void iterate_stage(const Config& config, const Sample* in, const Sample* start, size_t frames,
                   uint8_t* symbols) {
    Stage stage(config);
    Hermitian ghat(stage.memory, stage.slots, stage.ahead);
    const Real* const no_self = stage.memory.take<Real>(stage.slots);
    std::unique_ptr<QuantisedLoop> fixed;
    if (config.fixed_point) fixed = std::make_unique<QuantisedLoop>(stage.memory, config);
    for_groups(frames, [&](size_t first, size_t count) HWY_ATTR {
        stage.load(in, first, count, ghat);
        const Mask valid = energy(ghat.values, triangle(stage.slots)) > zero();
        load_samples(start, Rows(first, count, 2 * stage.slots), stage.slots, stage.s);
        Stage::drop_if_not_finite(stage.s, stage.slots);
        fixed ? fixed->run(ghat, config.iterations, stage.s)
              : run_loop(ghat, splat(1.0f), no_self, config, config.iterations, stage.s, stage.q);
        stage.s[0] = splat(stage.points.s[0]);
        decide_all(stage.s, stage.slots, stage.points.order);
        store_symbols(stage.s, config, stage.points, valid, symbols, first, count);
    });
}

void channel_stage(const Config& config, const Sample* y, const uint8_t* symbols, size_t frames,
                   Sample* channel) {
    Stage stage(config);
    const Points& points = stage.points;
    Sample point_of[kMaxOrder];
    for (size_t p = 0; p < points.order; ++p) point_of[points.index[p]] = points.s[p];
    const Real factor = splat(1 / points.modulus) / splat(static_cast<float>(stage.slots));
    stage.s[0] = splat(points.s[0]);
    for_groups(frames, [&](size_t first, size_t count) HWY_ATTR {
        stage.load(y, first, count);
        stage.samples.vet();
        for (size_t lane = 0; lane < kLanes; ++lane) {
            const uint8_t* const sent =
                symbols + (first + std::min(lane, count - 1)) * config.data_slots;
            for (size_t k = 0; k < config.data_slots; ++k) {
                if (sent[k] >= points.order) {
                    throw std::invalid_argument("symbols holds " + std::to_string(sent[k]) +
                                                "; an index must be from 0 to " +
                                                std::to_string(points.order - 1));
                }
                put(stage.s[k + 1], lane, point_of[sent[k]]);
            }
        }
        stage.samples.combine(stage.s, stage.h);
        for (size_t b = 0; b < config.antennas; ++b) stage.h[b] = scaled(stage.h[b], factor);
        store_channel(stage.h, stage.samples, channel, first, count);
    });
}

void mrc_stage(const Config& config, const Sample* y, const Sample* channel, size_t frames,
               uint8_t* symbols) {
    Stage stage(config);
    // As a frame of one slot, the channel is made finite and of a safe size like the samples.
    Samples known(stage.memory, config.antennas, 1);
    for_groups(frames, [&](size_t first, size_t count) HWY_ATTR {
        stage.load(y, first, count);
        known.load(Input{&channel, true, 1, frames}, first, count);
        stage.samples.vet();
        known.vet();
        stage.samples.correlate(known.y, stage.s);
        stage.s[0] = splat(stage.points.s[0]);
        decide_all(stage.s, stage.slots, stage.points.order);
        store_symbols(stage.s, config, stage.points, hn::And(stage.samples.valid(), known.valid()),
                      symbols, first, count);
    });
}

}  // namespace gr::prox::HWY_NAMESPACE
