// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/band/noise_map.h"

#include <cmath>
#include <numeric>

#include "math/thresholds.h"
#include "receivers/combine/typical.h"

namespace gr::prox::combine {
namespace {

// Nodes are at most half of the widest signal apart, and the band has at least this many cells.
constexpr size_t kFewestCells = 32;
constexpr double kMemorySeconds = 1;
// A node is fitted again when its count has doubled, and after this many blocks.
constexpr size_t kBlocksPerFit = 16;
// Each block gives a node this many vectors, and this many per entry of Q if that is more. Q then
// costs under 0.1 dB from the first block on, and a source that stops is noticed at once.
constexpr double kFewestVectors = 200, kVectorsPerEntry = 12;
// The noise has changed if a whitened eigenvalue is off by this much beyond chance. Less does not
// pass for a signal, and the average follows it.
constexpr double kChange = 0.3, kFalseChangeRate = 1e-5;
// Each antenna is taken to have this share of its noise to itself, so that none is dependent on the
// others and the weights stay bounded. It limits a null to about 52 dB.
constexpr double kOwnNoise = 3 * spatial::Whitener::kFloor;
// It also has this share of its mean power over the band, 60 dB down. Without any noise, a signal's
// own leakage would pass for a local source, and the signal would be cancelled with it.
constexpr double kLeastNoise = 1e-6;

/// Under local noise, the floors cannot be told apart from the source's strength at each antenna,
/// but their harmonic mean can. An antenna with far less gain than a typical one must not set the
/// level.
double output_floor(const math::Reals& floors) {
    constexpr double kLeastShare = 0.1;
    const double least = kLeastShare * typical(floors);
    double live = 0, inverses = 0;
    for (const double floor : floors) {
        if (floor > 0) ++live, inverses += 1 / std::max(floor, least);
    }
    return live > 0 ? live / inverses : 0;
}

size_t cell_of(const Layout& layout) {
    size_t cell = kTile;
    while (4 * cell <= layout.signal_bins && 2 * cell * kFewestCells <= layout.bins) cell *= 2;
    return cell;
}

}  // namespace

NoiseMap::NoiseMap(const Layout& layout)
    : layout_(layout),
      cell_(cell_of(layout)),
      cells_(layout.bins / cell_, math::Matrix(layout.antennas)),
      quiet_bins_(cells_.size()),
      least_noise_(layout.antennas),
      fresh_(layout.antennas),
      addend_(layout.antennas),
      estimator_(layout.antennas, {}),
      noise_(layout.antennas, layout.bins) {
    const double entries = layout.antennas * layout.antennas;
    scatter_ = entries * math::power_limit(entries / 2, kFalseChangeRate);
    forget();
}

void NoiseMap::forget() {
    const size_t antennas = layout_.antennas;
    const std::vector<float> rows(antennas * antennas + noise_.levels.rows());
    nodes_.assign(cells_.size() + 1, {spatial::Covariance(antennas), math::Matrix(antennas), rows});
}

void NoiseMap::update(const Planes& covariances, const float* quiet, double frames,
                      const std::vector<float>& scales) {
    sum_cells(covariances, quiet);
    for (size_t b = 0; b < layout_.antennas; ++b) {
        const float* const powers = covariances[b * (layout_.antennas + 1)];
        least_noise_[b] = kLeastNoise * std::reduce(powers, powers + layout_.bins) / layout_.bins;
    }
    math::Reals units;
    for (const double scale : scales) units.push_back(scale > 0 ? 1 / scale : 0);
    unit_ = typical(units);

    const double per_bin = frames / 2, keep = std::exp(-layout_.block_seconds / kMemorySeconds);
    const double wanted = std::max(kFewestVectors, kVectorsPerEntry * covariances.rows());
    bool left_is_new = false;
    for (size_t n = 0; n < nodes_.size(); ++n) {
        Node& node = nodes_[n];
        const double count = per_bin * gather(n, wanted / per_bin);
        bool is_new = false;
        if (count > 0) {
            const bool afresh = node.fitted_count == 0 || has_changed(node, count);
            // Successive covariances overlap, and only one block of each is new.
            addend_.assign(fresh_[0],
                           afresh ? count : count * std::min(layout_.frames / frames, 1.0));
            node.measured.fade(afresh ? 0 : keep);
            node.measured.add(addend_);
            is_new = afresh || node.blocks_to_fit-- == 0 ||
                     node.measured.count() > 2 * node.fitted_count;
        }
        if (is_new) fit(node, scales);
        if (n > 0 && (is_new || left_is_new)) {
            interpolate(nodes_[n - 1].rows.data(), node.rows.data(), layout_.antennas,
                        (n - 1) * cell_, cell_, noise_);
        }
        left_is_new = is_new;
    }
}

void NoiseMap::sum_cells(const Planes& covariances, const float* quiet) {
    const size_t size = layout_.antennas;
    float sums[kMostBandAntennas * kMostBandAntennas];
    for (size_t c = 0; c < cells_.size(); ++c) {
        quiet_bins_[c] = std::count(quiet + c * cell_, quiet + (c + 1) * cell_, 1.0f);
        sum_bins(covariances, quiet, c * cell_, cell_, sums);
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                const math::Value entry(sums[i * size + j], i == j ? 0 : sums[j * size + i]);
                cells_[c][i][j] = entry, cells_[c][j][i] = std::conj(entry);
            }
        }
    }
}

double NoiseMap::gather(size_t node, double wanted_bins) {
    size_t first = node, end = node;
    double bins = 0;
    while (bins < wanted_bins && end - first < cells_.size()) {
        if (first > 0) bins += quiet_bins_[--first];
        if (end < cells_.size()) bins += quiet_bins_[end++];
    }
    fresh_.clear();
    for (size_t c = first; c < end; ++c) {
        if (quiet_bins_[c] > 0) fresh_.add(cells_[c], 1 / bins);
    }
    return bins;
}

bool NoiseMap::has_changed(const Node& node, double count) {
    whitened_ = fresh_;
    for (size_t b = 0; b < layout_.antennas; ++b) whitened_[b][b] += least_noise_[b];
    math::transform(node.whitening, whitened_, scratch_);
    for (size_t b = 0; b < layout_.antennas; ++b) {
        const bool was_live = node.whitening.diagonal(b) > 0;
        if (was_live != (fresh_.diagonal(b) > 0)) return true;
        whitened_[b][b] -= was_live;
    }
    return whitened_.squares() > kChange * kChange + scatter_ * (1 / count + 1 / node.fitted_count);
}

void NoiseMap::fit(Node& node, const std::vector<float>& scales) {
    const size_t size = layout_.antennas;
    math::Reals loading(size), floors(size);
    for (size_t b = 0; b < size; ++b)
        loading[b] = kOwnNoise * node.measured.at(b, b).real() + least_noise_[b];
    estimator_.fit(node.measured, loading.data());
    for (size_t i = 0; i < size; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const math::Value entry = estimator_.covariance().at(i, j);
            node.rows[j * size + i] = entry.imag(), node.rows[i * size + j] = entry.real();
            node.whitening[i][j] = estimator_.whitener().at(i, j);
        }
        if (scales[i] > 0) floors[i] = estimator_.floors()[i] / std::pow(scales[i] * unit_, 2);
    }
    node.fitted_count = node.measured.count();
    node.rows[size * size + Noise::amplitude] = std::sqrt(output_floor(floors));
    node.rows[size * size + Noise::doubt] = 1 / node.fitted_count;
    node.interference = estimator_.interference_to_noise();
    node.blocks_to_fit = kBlocksPerFit;
}

float NoiseMap::power(size_t antenna, size_t bin) const {
    return nodes_[(bin + cell_ / 2) / cell_].rows[antenna * (layout_.antennas + 1)];
}

math::Reals NoiseMap::interference() const {
    math::Reals levels;
    for (const Node& node : nodes_) levels.push_back(node.interference);
    return levels;
}

}  // namespace gr::prox::combine
