// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/interference.h"

#include "receivers/ofdm/rows.h"
#include "spatial/noise.h"

namespace gr::prox::ofdm {
namespace {

/// A band is halved only if each half keeps this many cells per antenna. A mean of fewer loses
/// over 1 dB of SNR (Reed, Mallett and Brennan), and follows what is left of the signal.
constexpr double kCellsPerAntenna = 4;

}  // namespace

/// A band has a full covariance only where that predicts better than its diagonal.
class CarrierSums::Model {
public:
    Model(const CarrierSums& sums, const Frame& frame)
        : size_(sums.group_.count),
          pairs_(sums.group_.pairs()),
          narrowest_(frame.used.size() / kMostBands),
          products_((frame.used.size() + 1) * pairs_),
          counts_(frame.used.size() + 1),
          mean_(size_) {
        for (size_t i = 0; i < frame.used.size(); ++i) {
            const size_t k = frame.used[i];
            counts_[i + 1] = counts_[i] + sums.counts_[k];
            for (size_t p = 0; p < pairs_; ++p) {
                products_[(i + 1) * pairs_ + p] =
                    products_[i * pairs_ + p] + sums.products_[k * pairs_ + p];
            }
        }
    }

    double count(Band band) const { return counts_[band.end] - counts_[band.first]; }
    bool divisible(Band band) const {
        return band.end - band.first >= 2 * narrowest_ &&
               count(band) >= 2 * kCellsPerAntenna * size_;
    }

    /// Only the lower triangle.
    math::Matrix& mean(Band band) {
        const math::Value *first = &products_[band.first * pairs_],
                          *end = &products_[band.end * pairs_];
        const double factor = 1 / count(band);
        for (size_t i = 0; i < size_; ++i) {
            for (size_t j = 0; j <= i; ++j) mean_[i][j] = factor * (*end++ - *first++);
            mean_[i][i] = mean_.diagonal(i) * (1 + spatial::Whitener::kFloor) + kLeastNoise;
        }
        return mean_;
    }

    double cost(Band band) {
        const double cells = count(band);
        if (!std::isfinite(akaike(0, cells, 1))) return INFINITY;
        const auto log_product = [this] {
            double product = 1;
            for (size_t i = 0; i < size_; ++i) product *= mean_.diagonal(i);
            return std::log(product);
        };
        mean(band);
        const double apart = size_ * akaike(log_product() / size_, cells, 1);
        if (!math::factorise(mean_)) return apart;
        return std::min(apart, akaike(2 * log_product(), cells, size_) + kBandPenalty);
    }

private:
    size_t size_, pairs_, narrowest_;
    math::Vector products_;  ///< cumulative, as are the counts
    math::Reals counts_;
    math::Matrix mean_;
};

CarrierSums::CarrierSums(const Frame& frame, Group group)
    : group_(group),
      products_(frame.shape.carriers * group.pairs()),
      counts_(frame.shape.carriers) {}

void CarrierSums::add(const Frame& frame, const Residuals& residuals) {
    const size_t carriers = frame.shape.carriers, pairs = group_.pairs();
    Rows<Sample> sums(1, pairs, carriers);
    std::vector<float> whole(carriers), counts(carriers);
    std::vector<Sample> left(carriers);
    for (size_t t = 0; t < frame.shape.symbols; ++t) {
        // A cell that lacks an antenna would add to the diagonal and not beside it.
        std::fill(whole.begin(), whole.end(), 1);
        std::fill(counts.begin(), counts.end(), 0);
        for (size_t i = 0; i < group_.count; ++i) {
            const float* own = residuals.counts.row(t, group_.first + i);
            for (size_t k = 0; k < carriers; ++k) whole[k] *= own[k] != 0, counts[k] += own[k];
        }
        for (size_t k = 0; k < carriers; ++k) counts_[k] += whole[k] * counts[k] / group_.count;
        for (const Rows<Sample>* part : {&residuals.errors, &residuals.doubts}) {
            for (size_t i = 0; i < group_.count; ++i) {
                rows::scale(part->row(t, group_.first + i), whole.data(), carriers, left.data());
                for (size_t j = 0; j <= i; ++j) {
                    rows::add_product(left.data(), part->row(t, group_.first + j), true, carriers,
                                      sums.row(0, Group::pair(i, j)));
                }
            }
        }
    }
    for (size_t k = 0; k < carriers; ++k) {
        for (size_t p = 0; p < pairs; ++p) products_[k * pairs + p] += sums.row(0, p)[k];
    }
}

void CarrierSums::add(const CarrierSums& other, const double* scales) {
    for (size_t k = 0, at = 0; k < counts_.size(); ++k) {
        counts_[k] += other.counts_[k];
        for (size_t i = 0; i < group_.count; ++i) {
            for (size_t j = 0; j <= i; ++j, ++at) {
                products_[at] +=
                    scales[group_.first + i] * scales[group_.first + j] * other.products_[at];
            }
        }
    }
}

void CarrierSums::fade(double keep) {
    for (math::Value& product : products_) product *= keep;
    for (double& count : counts_) count *= keep;
}

double CarrierSums::cost(const Frame& frame) const {
    Model model(*this, frame);
    std::vector<Band> bands;
    return partition(model, {0, frame.used.size()}, bands);
}

std::optional<Branch> CarrierSums::fit(const Frame& frame) const {
    const size_t size = group_.count, carriers = frame.shape.carriers;
    Model model(*this, frame);
    std::vector<Band> bands;
    if (!std::isfinite(partition(model, {0, frame.used.size()}, bands))) return std::nullopt;

    Branch branch{group_,
                  {1, group_.pairs(), carriers},
                  {1, size, carriers},
                  {1, 1, carriers},
                  {1, 1, carriers}};
    spatial::NoiseEstimator estimator(size, {spatial::NoiseEstimator::Source::decisions});
    spatial::Covariance measured(size);
    math::Matrix inverse(size);
    bool nulling = false;
    for (Band band : bands) {
        const double cells = model.count(band);
        measured.assign(model.mean(band)[0], cells);
        estimator.fit(measured);
        estimator.whitener().inverse(inverse[0]);
        nulling |= estimator.nulling();
        // The inverse of a mean of n vectors in d dimensions comes out n / (n - d) too large.
        const double kept =
            1 / (1 + (estimator.nulling() ? size : 1) / std::max(cells - size, 2.0));
        const auto fill = [&](auto* row, auto value) {
            std::fill(row + frame.used[band.first], row + frame.used[band.end - 1] + 1, value);
        };
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j < i; ++j) {
                fill(branch.inverse.row(0, Group::pair(i, j)), Sample(kept * inverse[i][j]));
            }
            fill(branch.inverse.row(0, Group::pair(i, i)),
                 Sample(float(kept * inverse.diagonal(i))));
            fill(branch.diagonal.row(0, i), float(kept * inverse.diagonal(i)));
        }
        fill(branch.log_det.row(0), float(estimator.whitener().log_det() - size * std::log(kept)));
        fill(branch.share.row(0), float(1 / cells));
    }
    return nulling ? std::optional(std::move(branch)) : std::nullopt;
}

}  // namespace gr::prox::ofdm
