// SPDX-License-Identifier: GPL-3.0-or-later
// The short-time Fourier transform and its inverse, with a weight for each antenna and bin between.
#pragma once

#include "math/fft.h"
#include "math/matrix.h"
#include "receivers/combine/planes.h"

namespace gr::prox::combine {

/// Covariances are summed over this many frames at a time, while those are in the cache.
constexpr size_t kBatch = 4;

/// The sum of x xᴴ in each bin over some frames.
struct BlockCovariance {
    Planes sums;
    size_t frames = 0;
};

/// Holds the spectra of two blocks. Each new frame takes the place of the one two blocks before it,
/// which is weighed and put out first, so that its memory is fetched only once.
class FilterBank {
public:
    explicit FilterBank(const Layout& layout);

    /// Takes (count, B) rows until the block is full, and returns their number. Null rows are the
    /// silence after a stream. Frames that lie wholly within the stream are added to `covariance`.
    /// The block that goes out is appended to `out`, as Σ conj(w) x.
    size_t take(const Sample* rows, size_t count, BlockCovariance& covariance,
                std::vector<Sample>& out);
    bool full() const { return frame_ == layout_.frames; }

    /// Begins another block. The one before the last goes out meanwhile, with weights that move
    /// from
    /// their present values to those that end_weights() holds after this call.
    void next_block();
    Planes& end_weights() { return end_; }
    const Planes& end_weights() const { return end_; }
    void next_stream();

    /// Covariances are those of the antennas times these powers of two, so that floats hold them.
    const std::vector<float>& scales() const { return scales_; }
    /// Whether the scales have changed since the last call, which makes older covariances useless.
    bool rescaled();

private:
    void analyse(bool in_stream, BlockCovariance& covariance);
    void synthesise(std::vector<Sample>& out);
    void add_pending(BlockCovariance& covariance);

    Layout layout_;
    size_t hop_;
    std::vector<float> window_;  // each value twice, for a sample's two parts
    std::vector<Sample> halves_, overlap_;
    math::Fft forward_, backward_;
    Planes taken_, waiting_, start_, end_;
    std::vector<float> scales_, peaks_;
    size_t filled_ = 0, newest_ = 0, frame_ = 0, pending_ = 0, blocks_ = 0;
    bool rescaled_ = false;
};

}  // namespace gr::prox::combine
