// SPDX-License-Identifier: GPL-3.0-or-later
// Compiles the *-inl.h files once for each SIMD target, and picks one at run time.
//
// Highway reads this file again for every target. That is why those files have no include guards,
// and why they are included only here, each after the ones that it uses.
#include <gnuradio/prox/simd.h>
#include <gnuradio/prox/stages.h>

#include <algorithm>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "engine.h"
#include "points.h"
#include "sphere.h"
#include "tracker.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dispatch.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>

// A tile's sums stay in registers only if the loops over them are unrolled.
#define PROX_UNROLL _Pragma("GCC unroll 8")

HWY_BEFORE_NAMESPACE();
#include "lanes-inl.h"
#include "transpose-inl.h"
#include "prefetch-inl.h"
#include "hermitian-inl.h"
#include "inverse-inl.h"

// Algorithm 1.
#include "samples-inl.h"
#include "gram-inl.h"
#include "preprocess-inl.h"
#include "projection-inl.h"
#include "loop-inl.h"
#include "fixed_loop-inl.h"
#include "estimate-inl.h"

// Other detectors, and other outputs.
#include "refine-inl.h"
#include "taser-inl.h"
#include "soft-inl.h"
#include "track-inl.h"

// The entry points.
#include "engine-inl.h"
#include "stages-inl.h"
#include "fixed_words-inl.h"
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {

HWY_EXPORT(make_lane_engine);
HWY_EXPORT(gram_stage);
HWY_EXPORT(preprocess_stage);
HWY_EXPORT(iterate_stage);
HWY_EXPORT(fixed_loop_stage);
HWY_EXPORT(channel_stage);
HWY_EXPORT(mrc_stage);

#define PROX_DISPATCH(function) (simd_target(), HWY_DYNAMIC_DISPATCH(function))

std::unique_ptr<Engine> make_engine(const Config& config) {
    return PROX_DISPATCH(make_lane_engine)(config);
}

void gram(const Config& config, const Sample* samples, size_t frames, Sample* gram) {
    PROX_DISPATCH(gram_stage)(resolve(config), samples, frames, gram);
}

void preprocess(const Config& config, const Sample* gram, size_t frames, Sample* ghat,
                Sample* start) {
    if (config.algorithm != Algorithm::prox && config.algorithm != Algorithm::aprox) {
        throw std::invalid_argument("algorithm must be prox or aprox for preprocessing");
    }
    PROX_DISPATCH(preprocess_stage)(resolve(config), gram, frames, ghat, start);
}

void iterate(const Config& config, const Sample* ghat, const Sample* start, size_t frames,
             uint8_t* symbols) {
    PROX_DISPATCH(iterate_stage)(resolve(config), ghat, start, frames, symbols);
}

void fixed_loop(const Config& config, const int16_t* ghat, const int8_t* start, size_t frames,
                int8_t* last) {
    Config fixed = config;
    fixed.fixed_point = true;
    PROX_DISPATCH(fixed_loop_stage)(resolve(fixed), ghat, start, frames, last);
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
