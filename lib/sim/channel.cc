// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/simd.h>
#include <gnuradio/prox/simulation.h>

#include <algorithm>
#include <cmath>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sim/channel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::sim::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Adds channel * symbol to floats `done` onwards of each row, as far as whole vectors reach.
/// h x = h Re x + (j h) Im x, so with `turned` = j h the interleaved parts need no shuffle.
template <class Tag>
HWY_INLINE size_t add_columns(Tag tag, const float* channel, const float* turned, size_t done,
                              size_t width, const Sample* symbols, size_t slots, float* rows) {
    for (; done + hn::Lanes(tag) <= width; done += hn::Lanes(tag)) {
        const auto h = hn::LoadU(tag, channel + done);
        const auto jh = hn::LoadU(tag, turned + done);
        for (size_t slot = 0; slot < slots; ++slot) {
            float* place = rows + slot * width + done;
            const auto sum =
                hn::MulAdd(h, hn::Set(tag, symbols[slot].real()), hn::LoadU(tag, place));
            hn::StoreU(hn::MulAdd(jh, hn::Set(tag, symbols[slot].imag()), sum), tag, place);
        }
    }
    return done;
}

/// Adds the signal of slots `first` to `first + slots` to `rows`. `turned` is room for one channel.
void add_signal(const Transmission& sent, size_t first, size_t slots, Sample* turned,
                Sample* rows) {
    const size_t width = 2 * sent.antennas;
    while (slots > 0) {
        const size_t place = sent.first_slot + first;
        const size_t run = std::min(slots, sent.frame_length - place % sent.frame_length);
        const float* h =
            reinterpret_cast<const float*>(sent.channels) + place / sent.frame_length * width;
        float* jh = reinterpret_cast<float*>(turned);
        for (size_t i = 0; i < width; i += 2) {
            jh[i] = -h[i + 1];
            jh[i + 1] = h[i];
        }
        float* out = reinterpret_cast<float*>(rows);
        const Sample* symbols = sent.symbols + first;
        size_t done = add_columns(hn::ScalableTag<float>(), h, jh, 0, width, symbols, run, out);
        done = add_columns(hn::CappedTag<float, 4>(), h, jh, done, width, symbols, run, out);
        add_columns(hn::CappedTag<float, 2>(), h, jh, done, width, symbols, run, out);
        first += run;
        slots -= run;
        rows += run * sent.antennas;
    }
}

}  // namespace gr::prox::sim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::sim {

HWY_EXPORT(add_signal);

namespace {

/// Slots in a piece of about 16 kB, which stays in the first-level cache from noise to signal.
size_t piece_slots(const Transmission& sent) {
    return std::max<size_t>(8, 2048 / sent.antennas);
}

void receive(const Transmission& sent, size_t first, size_t slots, Sample* turned, Sample* rows) {
    random_gaussian({sent.noise.key, sent.noise.index + first * sent.antennas},
                    slots * sent.antennas, sent.deviation, rows);
    HWY_DYNAMIC_DISPATCH(add_signal)(sent, first, slots, turned, rows);
}

}  // namespace

void correlate(const Sample* previous, double correlation, size_t frames, size_t antennas,
               Sample* rows) {
    const float kept = static_cast<float>(correlation);
    const float fresh = static_cast<float>(std::sqrt(1.0 - double{kept} * kept));
    for (size_t frame = 0; frame < frames; ++frame, previous = rows, rows += antennas) {
        for (size_t b = 0; b < antennas; ++b) rows[b] = kept * previous[b] + fresh * rows[b];
    }
}

void propagate(const Transmission& sent, Sample* out) {
    const size_t piece = piece_slots(sent);
    std::vector<Sample> turned(sent.antennas);
    for (size_t first = 0; first < sent.slots; first += piece) {
        receive(sent, first, std::min(piece, sent.slots - first), turned.data(),
                out + first * sent.antennas);
    }
}

void propagate(const Transmission& sent, Sample* const* out) {
    const size_t piece = piece_slots(sent);
    std::vector<Sample> turned(sent.antennas), rows(piece * sent.antennas);
    for (size_t first = 0; first < sent.slots; first += piece) {
        const size_t slots = std::min(piece, sent.slots - first);
        receive(sent, first, slots, turned.data(), rows.data());
        for (size_t b = 0; b < sent.antennas; ++b) {
            for (size_t slot = 0; slot < slots; ++slot) {
                out[b][first + slot] = rows[slot * sent.antennas + b];
            }
        }
    }
}

}  // namespace gr::prox::sim
#endif
