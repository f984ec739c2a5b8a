// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/tap_basis.h"

#include <cmath>

#include "front/oscillator.h"
#include "simd/matrix.h"

namespace gr::prox::ofdm {

void TapBasis::assign(const std::vector<Tap>& taps, size_t carriers, math::Fft& fft) {
    carriers_ = carriers;
    fft_ = &fft;
    places_.clear();
    amplitudes_.clear();
    for (const Tap& tap : taps) {
        places_.push_back(fft.size() > carriers ? 2 * tap.delay + tap.half : tap.delay);
        amplitudes_.push_back(std::sqrt(tap.power));
    }
    transformed_ = size();
    while (fft.size() == carriers && transformed_ > 0 && taps[transformed_ - 1].half)
        --transformed_;
    if (transformed_ == size()) return;
    others_ = Rows<Sample>(size() - transformed_, 1, carriers);
    scratch_.resize(carriers);
    for (size_t i = transformed_; i < size(); ++i) {
        const double step = -kPi * double(2 * taps[i].delay + 1) / double(carriers);
        front::oscillate(0, step, carriers, others_.row(i - transformed_));
    }
}

const Sample* TapBasis::response(const math::Vector& taps, math::Value turn) {
    clear_from(0);
    const auto gain = [&](size_t i) { return Sample(amplitudes_[i] * times(turn, taps[i])); };
    for (size_t i = 0; i < transformed_; ++i) carriers()[places_[i]] = gain(i);
    Sample* const channel = fft_->forward();
    for (size_t i = transformed_; i < size(); ++i) {
        front::mix_one(others_.row(i - transformed_), gain(i), carriers_, scratch_.data());
        for (size_t k = 0; k < carriers_; ++k) channel[k] += scratch_[k];
    }
    return channel;
}

void TapBasis::match(math::Vector& taps) {
    clear_from(carriers_);
    const Sample* delays = fft_->backward();
    taps.resize(size());
    for (size_t i = 0; i < size(); ++i) {
        const Sample sum = i < transformed_ ? delays[places_[i]]
                                            : simd::inner_product(others_.row(i - transformed_),
                                                                  carriers(), carriers_);
        taps[i] = amplitudes_[i] * math::Value(sum);
    }
}

void TapBasis::precision(const float* weights, double total, bool full, TapMatrix& out) {
    // Outweighs the rounding of a transform in single precision, so that the matrix stays definite.
    constexpr double kLoading = 1e-6;
    out.reset(size(), full);
    if (full) {
        std::copy_n(weights, carriers_, carriers());
        clear_from(carriers_);
        const Sample* lags = fft_->backward();
        for (size_t i = 0; i < size(); ++i) {
            for (size_t j = 0; j < i; ++j) {
                out.entries()[i][j] =
                    amplitudes_[i] * amplitudes_[j] * math::Value(lags[lag(i, j)]);
                out.entries()[j][i] = std::conj(out.entries()[i][j]);
            }
        }
    }
    for (size_t i = 0; i < size(); ++i) {
        out.add_to_diagonal(i, (1 + kLoading) * amplitudes_[i] * amplitudes_[i] * total);
    }
}

void TapBasis::variances(const TapMatrix& covariance, float* out) {
    clear_from(0);
    for (size_t i = 0; i < size(); ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const double weight = (i == j ? 1 : 2) * amplitudes_[i] * amplitudes_[j];
            carriers()[lag(i, j)] += Sample(weight * covariance.entries()[i][j]);
        }
    }
    const Sample* sums = fft_->forward();
    for (size_t k = 0; k < carriers_; ++k) out[k] = std::max(sums[k].real(), 0.0f);
}

}  // namespace gr::prox::ofdm
