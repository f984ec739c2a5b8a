// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/matched_filter.h"

#include <gnuradio/prox/simd.h>

#include <cmath>
#include <numeric>

#include "link/pulse.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/matched_filter.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::link::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Antennas run across the lanes. A row's last vector spills into the next row, which is written
/// after it. `instant` and `step` count fractions of a sample from the row that `in` points at.
void filter_rows(const float* in, size_t width, const float* bank, size_t taps, size_t fractions,
                 double instant, double step, size_t count, float* out) {
    const hn::CappedTag<float, 2 * kOverrun> d;
    const int shift = __builtin_ctzl(fractions);
    for (size_t n = 0; n < count; ++n, out += width) {
        const size_t place = int64_t(instant + step * int64_t(n) + 0.5);
        const float* tap = bank + (place & (fractions - 1)) * taps;
        for (size_t column = 0; column < width; column += hn::Lanes(d)) {
            const float* x = in + (place >> shift) * width + column;
            auto s0 = hn::Zero(d), s1 = s0, s2 = s0, s3 = s0;
            for (size_t t = 0; t < taps; t += 4, x += 4 * width) {
                s0 = hn::MulAdd(hn::Set(d, tap[t]), hn::LoadU(d, x), s0);
                s1 = hn::MulAdd(hn::Set(d, tap[t + 1]), hn::LoadU(d, x + width), s1);
                s2 = hn::MulAdd(hn::Set(d, tap[t + 2]), hn::LoadU(d, x + 2 * width), s2);
                s3 = hn::MulAdd(hn::Set(d, tap[t + 3]), hn::LoadU(d, x + 3 * width), s3);
            }
            hn::StoreU(hn::Add(hn::Add(s0, s1), hn::Add(s2, s3)), d, out + column);
        }
    }
}

}  // namespace gr::prox::link::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::link {
namespace {

HWY_EXPORT(filter_rows);

// A power of two. At 2 samples a symbol, rounding an instant errs by 1/128 symbol at most.
constexpr int kFractions = 32;

}  // namespace

MatchedFilter::MatchedFilter(int sps, int reach)
    : sps_(checked_sps(sps)), taps_(2 * reach * sps), bank_(kFractions * taps_) {
    simd_target();
    for (int fraction = 0; fraction < kFractions; ++fraction) {
        float* tap = &bank_[fraction * taps_];
        for (int t = 0; t < taps_; ++t) {
            tap[t] = pulse((t + 1 - taps_ / 2 - double(fraction) / kFractions) / sps);
        }
        // Every fraction passes DC alike, so that a strong offset stays a constant.
        const double area = std::accumulate(tap, tap + taps_, 0.0);
        for (int t = 0; t < taps_; ++t) tap[t] /= area;
    }
}

void MatchedFilter::sample(const History& history, double first, double step, size_t count,
                           std::vector<Sample>& rows) const {
    const size_t needed = count * history.antennas() + kOverrun;
    if (rows.size() < needed) rows.resize(needed);
    const double whole = std::floor(first);
    const Sample* in = history.row(int64_t(whole) + 1 - taps_ / 2);
    const auto filter = HWY_DYNAMIC_DISPATCH(filter_rows);
    filter(reinterpret_cast<const float*>(in), 2 * history.antennas(), bank_.data(), taps_,
           kFractions, (first - whole) * kFractions, step * kFractions, count,
           reinterpret_cast<float*>(rows.data()));
}

}  // namespace gr::prox::link
#endif
