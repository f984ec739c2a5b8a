// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/flanks.h"

#include <algorithm>
#include <cmath>

namespace gr::prox::combine {
namespace {

// The taper spreads a line over this many bins to either side.
constexpr double kGuardBins = 3;
// The nearest cell has this many bins, and each further one half as many as all before it.
constexpr size_t kEdgeBins = 4;
// A cell counts as this much higher for each pair that is nearer, so that of equals the nearest
// wins.
constexpr double kPerPair = 0.1;
// A cell is noise if its log det is within kSlope of the least, and kChance standard deviations.
// The first lets a source's level differ by 1.3 dB; a neighbour that passes is 5 dB below the
// noise.
constexpr double kSlope = 0.3, kChance = 2.5;

}  // namespace

double bins_beyond(size_t bin, size_t length, Band band) {
    const auto [low, high] = band.value_or(std::pair(-0.5, 0.5));
    const double offset = std::remainder(double(bin) / length - (low + high) / 2, 1);
    return length * (std::abs(offset) - (high - low) / 2);
}

Flanks::Flanks(size_t antennas, size_t length, Band band)
    : covariance_(antennas), whitener_(antennas) {
    // The bins outside form one arc, which begins above the band and ends below it.
    Bins outside;
    const size_t above = band ? std::ceil((band->second + 1) * length) : 0;
    for (size_t n = 0; n < length; ++n) {
        const size_t bin = (above + n) % length;
        const double beyond = bins_beyond(bin, length, band);
        if (beyond <= 0.5) inside_.push_back({bin});
        if (beyond > kGuardBins) outside.push_back({bin});
    }
    // A cell's covariance needs three vectors per antenna for its determinant to mean something.
    const size_t least = std::max(kEdgeBins, antennas / 8), side = outside.size() / 2;
    for (size_t first = 0, end; side >= kEdgeBins && first < side; first = end) {
        end = first + std::max(least, first / 2);
        if (end + least > side) end = side;
        cells_.emplace_back(outside.begin() + first, outside.begin() + end);
        cells_.emplace_back(outside.rbegin() + first, outside.rbegin() + end);
    }
}

void Flanks::split(Spectra& spectra, Split& out) {
    spectra.of_frames(inside_, out.loud);
    const std::vector<Estimate> cells = spectra.of_cells(cells_);
    Reals levels, spreads;
    double least = INFINITY;
    for (const Estimate& cell : cells) {
        levels.push_back(log_det(cell) + kPerPair * (levels.size() / 2));
        spreads.push_back(std::sqrt(spectra.antennas() / cell.count));
        least = std::min(least, levels.back() + spreads.back());
    }
    Frames all, quiet;
    for (size_t c = 0; c < cells.size(); ++c) {
        all.push_back(&cells[c]);
        if (levels[c] <= least + kSlope + kChance * spreads[c]) quiet.push_back(&cells[c]);
    }
    out.noise = pooled(quiet);
    out.edges = pooled({all[0], all[1]});
    out.outside = pooled(all);
}

/// Without the bias of a finite count, from which each pivot has one vector fewer than the last.
double Flanks::log_det(const Estimate& cell) {
    covariance_.assign(cell.matrix[0], cell.count);
    whitener_.set(covariance_);
    const double rank = whitener_.rank();
    return whitener_.log_det() - rank * std::log(std::max(1 - rank / 2 / cell.count, 0.5));
}

}  // namespace gr::prox::combine
