// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/combiner.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::prox::combine {
namespace {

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
      contrast_(antennas, length, band),
      floors_(antennas),
      weights_(antennas),
      tally_(antennas) {}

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

void Combiner::advance(std::vector<Sample>& out) {
    std::rotate(splits_.begin(), splits_.begin() + 1, splits_.end());
    splits_[2].frames = 0;
    if (following_.samples() > 0) contrast_.split(following_, splits_[2]);

    if (const Split& split = splits_[1]; split.frames > 0) {
        Context context{split, {}, {}, splits_[0].frames};
        for (const Split& each : splits_) {
            for (size_t f = 0; f < each.frames; ++f) {
                context.loud.push_back(&each.loud[f]);
                context.quiet.push_back(&each.quiet[f]);
            }
        }
        Reals powers(antennas());
        for (size_t f = 0; f < split.frames; ++f) {
            for (size_t b = 0; b < antennas(); ++b) powers[b] += split.quiet[f].matrix.diagonal(b);
        }
        const Beams beams =
            split.edges.count > 0 ? nulling_.beams(context) : floors_.beams(context);
        std::vector<Vector> weights = weights_.follow(beams, powers);
        // A stream starts with weights that already fit it.
        if (context.first == 0) weights[0] = weights[1];
        tally_.signals = beams.at.back().has_value();
        ++tally_.blocks;
        if (const auto& beam = beams.at.back()) {
            Reals snrs(antennas()), parts(antennas());
            for (size_t b = 0; b < antennas(); ++b) {
                const double own = beams.noise.diagonal(b);
                snrs[b] = own > 0 ? std::norm(beam->channel[b]) / own : 0;
                parts[b] = std::norm(beam->weights[b]) * own;
            }
            tally_.add(snrs, parts);
        }
        out.resize(out.size() + current_.samples());
        current_.combine(weights, &out[out.size() - current_.samples()]);
    }
    std::swap(current_, following_);
    following_.clear();
}

}  // namespace gr::prox::combine
