// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/burst_rows.h"

#include <algorithm>

#include "front/oscillator.h"

namespace gr::prox::link {

using namespace front;
using namespace spatial;

BurstRows::BurstRows(const MatchedFilter& filter, const Placement& placement, int taps)
    : filter_(&filter), placement_(placement), taps_(taps) {
    const double time = -(taps / 2) / 2.0;
    next_ = {time, time * placement.frequency, placement.frequency};
}

double BurstRows::instant_after(size_t symbols) const {
    const double rows = rows_for(symbols_ + symbols) - rows_for(symbols_);
    const double time = next_.time + (rows - 1) * period_ / rows_per_symbol();
    return placement_.start + time * filter_->sps();
}

void BurstRows::take(const History& history, size_t symbols) {
    const size_t held = rows_for(symbols_), count = rows_for(symbols_ + symbols) - held;
    const double step = period_ / rows_per_symbol(), sps = filter_->sps();
    const auto after = [&](double rows) -> Instant {
        return {next_.time + rows * step, next_.phase + rows * step * next_.frequency,
                next_.frequency};
    };
    runs_.push_back(
        {symbols_, after(double(symbols_ * rows_per_symbol() + taps_ / 2) - held), period_});

    rows_.resize((held + count) * antennas() + kOverrun);
    Sample* const rows = &rows_[held * antennas()];
    const auto swap_back = [&](Sample* values, size_t length) {
        if (!placement_.swapped) return;
        std::transform(values, values + length, values, [](Sample x) { return std::conj(x); });
    };
    const double sign = placement_.swapped ? -1 : 1;
    swap_back(placement_.dc.data(), antennas());
    filter_->sample(history, 0, antennas(), placement_.start + next_.time * sps, step * sps, count,
                    rows, {sign * next_.phase, sign * next_.frequency / sps, placement_.dc.data()});
    swap_back(placement_.dc.data(), antennas());
    swap_back(rows, count * antennas());
    next_ = after(count);
    symbols_ += symbols;
}

void BurstRows::steer(double later, double period, double frequency) {
    next_ = {next_.time + later, next_.phase + later * next_.frequency, frequency};
    period_ = period;
}

BurstRows::Instant BurstRows::at(size_t symbol) const {
    const auto before = [](size_t n, const Run& run) { return n < run.first; };
    const Run& run = symbol >= runs_.back().first
                         ? runs_.back()
                         : std::upper_bound(runs_.begin(), runs_.end(), symbol, before)[-1];
    const auto [time, phase, frequency] = run.instant;
    const double elapsed = (symbol - run.first) * run.period;
    return {time + elapsed, phase + elapsed * frequency, frequency};
}

// The mixer turns DC into a tone.
std::vector<Sample> BurstRows::dc_in(const Vectors& values, size_t first) const {
    std::vector<Sample> dc(antennas() + values.count);
    Sample* const tone = &dc[antennas()];
    const Instant instant = at(first);
    oscillate(-instant.phase, -instant.frequency, values.count, tone);
    fit_channel({values.data + centre(), antennas(), values.stride, values.count}, tone, dc.data());
    dc.resize(antennas());
    return dc;
}

void BurstRows::follow_dc(const Vectors& values, size_t first, float share) {
    const std::vector<Sample> dc = dc_in(values, first);
    for (size_t b = 0; b < antennas(); ++b) placement_.dc[b] += share * dc[b];
}

void BurstRows::remove_dc(const Vectors& values) {
    const std::vector<Sample> dc = dc_in(values, 0);
    for (size_t b = 0; b < antennas(); ++b) placement_.dc[b] += dc[b];
    const size_t count = rows_for(symbols_);
    const double step = -placement_.frequency / rows_per_symbol();
    std::vector<Sample> tone(count), rows(rows_.size());
    oscillate(-step * double(taps_ / 2), step, count, tone.data());
    subtract({rows_.data(), antennas(), antennas(), count}, dc.data(), tone.data(), rows.data());
    rows_.swap(rows);
}

}  // namespace gr::prox::link
