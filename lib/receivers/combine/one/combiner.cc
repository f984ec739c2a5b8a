// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/combiner.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::prox::combine {
namespace {

// A frame has up to four tests. A false alarm moves the beam in a pause, once in a minute at 1
// MS/s.
constexpr double kFalseAlarmRate = 1e-6;
// Each antenna is taken to have noise of this share of its power in the signal's bins, so that none
// is dependent on the others.
constexpr double kLeastNoise = 3 * spatial::Whitener::kFloor;

size_t checked_length(size_t antennas, size_t length) {
    if (antennas < 1 || length < 32 || (length & (length - 1))) {
        throw std::invalid_argument("a combiner needs antennas, and frames of 32, 64, ... samples");
    }
    return length;
}

}  // namespace

Combiner::Combiner(size_t antennas, size_t length, Band band)
    : current_(antennas, checked_length(antennas, length)),
      following_(antennas, length),
      spectra_(antennas, length),
      flanks_(antennas, length, band),
      contrast_(length, flanks_.inside()),
      test_(antennas, kFalseAlarmRate),
      nulling_(antennas),
      floors_(antennas),
      weights_(antennas),
      tally_(antennas) {
    if (flanks_.usable()) out_of_band_.emplace(antennas, length, band);
}

void Combiner::push(const Sample* rows, size_t count, std::vector<Sample>& out) {
    for (size_t done = 0; done < count;) {
        done += following_.append(rows + done * antennas(), count - done);
        if (following_.full()) advance(out);
    }
}

void Combiner::flush(std::vector<Sample>& out) {
    following_.pad();
    while (following_.samples() > 0 || current_.samples() > 0) advance(out);
}

void Combiner::forget() {
    contrast_ = Contrast(current_.length(), flanks_.inside());
    nulling_ = Nulling(antennas()), floors_ = NoiseFloors(antennas()), guard_ = {};
}

void Combiner::advance(std::vector<Sample>& out) {
    std::rotate(splits_.begin(), splits_.begin() + 1, splits_.end());
    if (following_.samples() > 0) {
        spectra_.take(following_);
        flanks_.usable() ? flanks_.split(spectra_, splits_[2])
                         : contrast_.split(following_, spectra_, splits_[2]);
    } else {
        splits_[2] = {};
    }
    if (current_.samples() > 0) combine(out);
    std::swap(current_, following_);
    following_.clear();
}

Context Combiner::context() const {
    Context context{splits_[1], {}, {}, {}, splits_[0].loud.size(), Reals(antennas())};
    for (const Split& split : splits_) {
        if (!split.loud.empty()) context.splits.push_back(&split);
        for (const Estimate& frame : split.loud) context.loud.push_back(&frame);
        for (const Estimate& frame : split.quiet) context.quiet.push_back(&frame);
    }
    for (const Estimate* frame : context.loud) {
        for (size_t b = 0; b < antennas(); ++b) {
            context.least_noise[b] += kLeastNoise * frame->matrix.diagonal(b) / context.loud.size();
        }
    }
    return context;
}

void Combiner::combine(std::vector<Sample>& out) {
    const Context around = context();
    Beams beams = flanks_.usable() ? nulling_.beams(around, test_) : floors_.beams(around, test_);
    guard_.check(around, beams, tally_);
    tally_.signals = beams.at.back().has_value();
    tally_.interference = {beams.interference};

    Reals powers(antennas());
    for (size_t b = 0; b < antennas(); ++b) {
        const double quiet = around.split.noise.matrix.diagonal(b);
        powers[b] = quiet > 0 ? quiet + around.least_noise[b] : 0;
    }
    std::vector<Vector> weights = weights_.follow(beams, powers);
    // A stream starts with weights that already fit it.
    if (around.first == 0) weights[0] = weights[1];

    const size_t start = out.size(), length = current_.length();
    out.resize(start + current_.frames() * length);
    for (size_t f = 0; f < current_.frames(); ++f) {
        current_.combine(f, weights[f], weights[f + 1], &out[start + f * length]);
    }
    if (out_of_band_) out_of_band_->add(around, beams, weights, current_, following_, &out[start]);
    out.resize(start + current_.samples());
}

}  // namespace gr::prox::combine
