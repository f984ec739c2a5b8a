// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/psk/survey.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "front/history.h"
#include "math/complex.h"

namespace gr::prox::psk {
namespace {

constexpr size_t kCellVectors = Survey::kCellBins * Survey::kSegments;
/// An eighth of a segment is tapered at either end. That leaves a neighbour half a baud away 50 dB
/// down, and the segment worth this share of its samples.
constexpr size_t kTaperParts = 8;
constexpr double kEffectiveShare = 0.87;
/// The reference remembers 20 steps, so its own scatter is less than half of the held steps'.
constexpr double kKeep = 1 - 1.0 / 20;
/// A step counts with at most this many times the reference's power. A click or a short burst then
/// hardly changes the reference, while a lasting signal still enters it at 1 to 3 dB a step.
constexpr double kMostExcess = 4;
/// The excess of an antenna that had no power at all, as for a signal at 30 dB.
constexpr double kAwakening = 1e3;
/// In steps: for the shortest bursts, the longest that a window holds whole, and lasting signals.
constexpr size_t kDurations[] = {1, 3, Survey::kSteps};

size_t wrapped(int64_t index, size_t size) {
    return (index % int64_t(size) + size) % size;
}

}  // namespace

Survey::Survey(size_t antennas, size_t size, int64_t first_bin, size_t cells)
    : antennas_(antennas),
      size_(size),
      cells_(cells),
      fft_(size, kSegments),
      taper_(2 * size, 1),
      spectra_(kSteps * cells * kCellVectors * antennas + front::kOverrun),
      covariances_(kSteps * cells, spatial::Covariance(antennas)),
      references_(cells, spatial::Covariance(antennas)),
      excess_(kSteps * cells),
      variance_(cells),
      whitener_(antennas),
      inverse_(antennas * antennas) {
    if (!antennas || !cells || bins() > size) {
        throw std::invalid_argument("a survey needs antennas, and cells that fit in its segments");
    }
    first_bin_ = wrapped(first_bin, size);
    const size_t edge = size / kTaperParts;
    for (size_t i = 0; i < 2 * edge; ++i) {
        taper_[i] = taper_[2 * size - 1 - i] =
            std::pow(std::sin(kPi * (i / 2 + 0.5) / 2 / edge), 2);
    }
}

void Survey::restart(bool forget) {
    for (auto& covariance : covariances_) covariance.fade(0);
    for (auto& reference : references_) reference.fade(forget ? 0 : 1);
    std::fill(excess_.begin(), excess_.end(), 0);
}

void Survey::add(const Sample* runs, size_t steps) {
    for (size_t step = 0; step < steps; ++step, ++added_) {
        if (covariances_[slot(0) * cells_].count() > 0) learn(slot(0));
        transform(runs + step * step_samples(), steps * step_samples(), slot(0));
    }
}

void Survey::learn(size_t slot) {
    for (size_t cell = 0, i = slot * cells_; cell < cells_; ++cell, ++i) {
        if (excess_[i] > kMostExcess) covariances_[i].scale(kMostExcess / excess_[i]);
        references_[cell].fade(kKeep);
        references_[cell].add(covariances_[i]);
    }
}

void Survey::transform(const Sample* runs, size_t pitch, size_t slot) {
    const size_t per_bin = kSegments * antennas_;
    Sample* const spectra = &spectra_[slot * bins() * per_bin];
    for (size_t b = 0; b < antennas_; ++b) {
        const float* in = reinterpret_cast<const float*>(runs + b * pitch);
        float* tapered = reinterpret_cast<float*>(fft_.input());
        for (size_t s = 0; s < kSegments; ++s, in += 2 * size_, tapered += 2 * size_) {
            for (size_t i = 0; i < 2 * size_; ++i) tapered[i] = in[i] * taper_[i];
        }
        const Sample* const out = fft_.forward();
        Sample* to = spectra + b;
        for (size_t k = 0, bin = first_bin_; k < bins(); ++k, to += per_bin) {
            for (size_t s = 0; s < kSegments; ++s) {
                std::memcpy(static_cast<void*>(to + s * antennas_), out + s * size_ + bin,
                            sizeof(Sample));
            }
            if (++bin == size_) bin = 0;
        }
    }
    // One covariance does all the summing, so that only one holds working memory.
    spatial::Covariance sums(antennas_);
    for (size_t cell = 0; cell < cells_; ++cell) {
        sums.fade(0);
        sums.add(spectra + cell * kCellBins * per_bin, kCellVectors, antennas_);
        covariances_[slot * cells_ + cell].fade(0);
        covariances_[slot * cells_ + cell].add(sums);
    }
}

/// The inverse of a covariance from n vectors is too large by n / (n - rank), on average.
void Survey::compare(size_t cell) {
    whitener_.set(references_[cell]);
    whitener_.inverse(inverse_.data());
    const double rank = std::max<double>(whitener_.rank(), 1);
    const double unbiased = 1 - rank / (kEffectiveShare * references_[cell].count());
    variance_[cell] = 1 / (kEffectiveShare * rank * unbiased);
    for (size_t i = cell; i < covariances_.size(); i += cells_) {
        double trace = 0;
        for (size_t a = 0; a < antennas_; ++a) {
            const auto* const row = &inverse_[a * antennas_];
            const double own = covariances_[i].at(a, a).real();
            trace += whitener_.dead(a) && own > 0 ? kAwakening : own * row[a].real();
            for (size_t b = 0; b < a; ++b) {
                trace += 2 * times_conj(row[b], covariances_[i].at(a, b)).real();
            }
        }
        excess_[i] = trace * unbiased / rank - 1;
    }
}

std::vector<Survey::News> Survey::news(double least) {
    std::vector<News> found;
    if (!ready()) return found;
    for (size_t cell = 0; cell < cells_; ++cell) compare(cell);

    const auto mean_excess = [&](int64_t cell, size_t first, size_t steps) {
        const double* const excess = &excess_[wrapped(cell, cells_)];
        double sum = 0;
        for (size_t step = first; step < first + steps; ++step) sum += excess[slot(step) * cells_];
        return sum / steps;
    };
    // Each pair of neighbouring cells gets the score of its best stretch of steps.
    struct Stretch {
        double score = 0;
        size_t first = 0, steps = 1;
    };
    std::vector<Stretch> best(cells_);
    for (size_t cell = 0; cell < cells_; ++cell) {
        const size_t next = (cell + 1) % cells_;
        double totals[kSteps + 1] = {};
        for (size_t step = 0; step < kSteps; ++step) {
            const double* const excess = &excess_[slot(step) * cells_];
            totals[step + 1] = totals[step] + excess[cell] + excess[next];
        }
        for (const size_t steps : kDurations) {
            const double scatter = 1.0 / (steps * kCellVectors) + 1 / references_[cell].count();
            const double scale =
                1 / (steps * std::sqrt(scatter * (variance_[cell] + variance_[next])));
            for (size_t first = 0; first + steps <= kSteps; ++first) {
                const double score = (totals[first + steps] - totals[first]) * scale;
                if (score > best[cell].score) best[cell] = {score, first, steps};
            }
        }
    }
    for (int64_t cell = 0; cell < int64_t(cells_); ++cell) {
        const auto& [score, first, steps] = best[cell];
        if (score <= least || score <= best[wrapped(cell - 1, cells_)].score ||
            score < best[wrapped(cell + 1, cells_)].score) {
            continue;
        }
        double total = 0, moment = 0;
        for (int64_t near = cell - 1; near <= cell + 2; ++near) {
            const double weight = std::max(mean_excess(near, first, steps), 0.0);
            total += weight, moment += weight * (near + 0.5);
        }
        found.push_back({moment / total * kCellBins - 0.5, score});
    }
    std::sort(found.begin(), found.end(), [](News a, News b) { return a.score > b.score; });
    return found;
}

void Survey::read(int64_t bin, size_t count, Sample* out) const {
    std::vector<float> scales(antennas_);
    for (size_t b = 0; b < antennas_; ++b) {
        // The cells that are read set the scale.
        double total = 0;
        const size_t cells = (count + kCellBins - 1) / kCellBins;
        for (size_t i = 0; i < kSteps * cells; ++i) {
            const size_t cell = wrapped(bin + int64_t(i / kSteps * kCellBins), bins()) / kCellBins;
            total += covariances_[i % kSteps * cells_ + cell].at(b, b).real();
        }
        const float scale = total > 0 ? std::sqrt(kSteps * cells / total) : 0;
        scales[b] = std::isfinite(scale) ? scale : 0;
    }
    const size_t per_bin = kSegments * antennas_;
    for (size_t k = 0; k < count; ++k) {
        const size_t place = wrapped(bin + int64_t(k), bins());
        for (size_t step = 0; step < kSteps; ++step) {
            const Sample* in = &spectra_[(slot(step) * bins() + place) * per_bin];
            for (size_t s = 0; s < kSegments; ++s) {
                for (size_t b = 0; b < antennas_; ++b) *out++ = *in++ * scales[b];
            }
        }
    }
}

}  // namespace gr::prox::psk
