// SPDX-License-Identifier: GPL-3.0-or-later
// The way between one antenna's taps, each divided by its amplitude, and its carriers.
#pragma once

#include "math/fft.h"
#include "receivers/ofdm/tap_filter.h"

namespace gr::prox::ofdm {

class TapBasis {
public:
    /// The transform may be shared. It has N points, or 2N if full matrices are wanted for taps of
    /// which some lie between two samples.
    void assign(const std::vector<Tap>& taps, size_t carriers, math::Fft& fft);

    size_t size() const { return places_.size(); }
    double amplitude(size_t i) const { return amplitudes_[i]; }

    /// The channel of the taps times `turn`. Like the next, it holds until the next transform.
    const Sample* response(const math::Vector& taps, math::Value turn = 1);
    /// The row of carriers that match() reads.
    Sample* carriers() { return fft_->input(); }
    /// The adjoint of response().
    void match(math::Vector& taps);

    /// The precision that these weights on the carriers give the taps. `total` is their sum.
    void precision(const float* weights, double total, bool full, TapMatrix& out);
    /// The variance of each carrier's channel, for a full covariance of the taps.
    void variances(const TapMatrix& covariance, float* out);

private:
    size_t lag(size_t i, size_t j) const {
        return places_[i] - places_[j] + (places_[i] < places_[j] ? fft_->size() : 0);
    }
    void clear_from(size_t first) {
        std::fill_n(reinterpret_cast<float*>(carriers() + first), 2 * (fft_->size() - first), 0.0f);
    }

    size_t carriers_ = 0;
    math::Fft* fft_ = nullptr;
    std::vector<size_t> places_;
    math::Reals amplitudes_;
    size_t transformed_ = 0;  ///< the taps that the transform has a place for
    Rows<Sample> others_;     ///< the responses of the rest
    std::vector<Sample> scratch_;
};

}  // namespace gr::prox::ofdm
