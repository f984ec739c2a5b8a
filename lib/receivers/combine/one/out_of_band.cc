// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/combine/one/out_of_band.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"
#include "receivers/combine/one/flanks.h"

namespace gr::prox::combine {
namespace {

// The filter reaches one frame to either side. A block and these frames give a length that
// transforms quickly.
constexpr size_t kExtraFrames = 4;
// Its edge lies this many of a frame's bins outside the band, and is 50 dB down within it.
constexpr double kEdgeBins = 1;
// The second beam is used if it passes at most this share, 0.3 dB less, of the power outside.
constexpr double kWorthwhile = 0.93;

}  // namespace

OutOfBand::OutOfBand(size_t antennas, size_t length, Band band)
    : fft_((kFrames + kExtraFrames) * length), estimator_(antennas, {}) {
    const size_t size = fft_.size();
    for (size_t bin = 0; bin < size; ++bin) {
        fft_.input()[bin] = bins_beyond(bin, size, band) > kEdgeBins * size / length;
    }
    const Sample* const ideal = fft_.backward();
    for (size_t n = 0; n < size; ++n) {
        const double place = std::min(double(std::min(n, size - n)) / length, 1.0);
        fft_.input()[n] = ideal[n] * float(std::pow(std::cos(kPi / 2 * place) / size, 2));
    }
    const Sample* const response = fft_.forward();
    for (size_t bin = 0; bin < size; ++bin) response_.push_back(response[bin].real());
}

void OutOfBand::add(const Context& context, const Beams& beams, const std::vector<Vector>& weights,
                    const FrameBlock& block, const FrameBlock& following, Sample* out) {
    if (!find_differences(context, beams, weights)) return last_frame_.clear();
    const size_t length = block.length(), frames = block.frames();
    Sample* const difference = fft_.input();
    std::fill_n(difference, fft_.size(), 0);
    for (size_t f = 0; f < frames; ++f) {
        block.combine(f, differences_[f], differences_[f + 1], difference + f * length);
    }
    if (following.samples() > 0) {
        following.combine(0, differences_.back(), differences_.back(),
                          difference + frames * length);
    }
    if (context.first > 0) {
        std::copy_backward(last_frame_.begin(), last_frame_.end(), difference + fft_.size());
    }
    last_frame_.assign(difference + (frames - 1) * length, difference + frames * length);

    const Sample* const spectrum = fft_.forward();
    for (size_t bin = 0; bin < fft_.size(); ++bin) difference[bin] = spectrum[bin] * response_[bin];
    const Sample* const outside = fft_.backward();
    for (size_t n = 0; n < block.samples(); ++n) out[n] += outside[n];
}

bool OutOfBand::find_differences(const Context& context, const Beams& beams,
                                 const std::vector<Vector>& weights) {
    const Estimate outside = context.mean(&Split::outside);
    estimator_.fit(covariance_of(outside), context.least_noise.data());
    const Whitening whitening(estimator_);
    const Vector none(context.antennas());
    const Vector start = last_frame_.empty() ? none : differences_.back();
    differences_.assign(weights.size(), none);

    double with_first = 0, with_second = 0;
    for (size_t f = 0; f < beams.at.size(); ++f) {
        if (beams.at[f]) channel_ = beams.at[f]->channel;
        // Only a source can be nulled. Without one, the two beams differ by chance.
        if (channel_.empty() || !estimator_.nulling()) continue;
        const Vector white = multiply(whitening.matrix, channel_), &first = weights[f + 1];
        const double sinr = dot(white, white).real();
        if (!(sinr > 0)) continue;
        const Value gain = dot(channel_, first);
        const Vector second = multiply_adjoint(whitening.matrix, white);
        for (size_t b = 0; b < second.size(); ++b) {
            differences_[f + 1][b] = second[b] * gain / sinr - first[b];
        }
        with_first += power_along(whitening.noise.matrix, first), with_second += power(gain) / sinr;
    }
    const bool worthwhile = with_second < kWorthwhile * with_first;
    if (!worthwhile) differences_.assign(weights.size(), none);
    differences_[0] = context.first == 0 ? differences_[1] : start;
    return worthwhile || differences_[0] != none;
}

}  // namespace gr::prox::combine
