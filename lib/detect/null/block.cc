// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/null/block.h"

#include <algorithm>
#include <cmath>

#include "math/complex.h"

namespace gr::prox::null {

using Value = std::complex<double>;

/// A whitened row has an energy of 1 per slot if it holds noise. Far less is rounding error.
constexpr float kEmptyRow = 1e-2f;

Block::Block(size_t antennas, size_t slots, size_t capacity)
    : capacity(capacity),
      samples(capacity * slots * antennas),
      points(capacity * slots),
      white(capacity * antennas),
      fitted(white),
      channels(white),
      symbols(capacity),
      noise_power(capacity),
      antennas_(antennas),
      slots_(slots),
      present_(capacity * antennas),
      magnitudes_(2 * antennas) {}

void Block::append(const Input& input, size_t frame) {
    // Beyond this sum of magnitudes, products with the model's matrices could overflow.
    constexpr float kLoudest = 1e35f;
    Sample* const y = &samples[size * slots_ * antennas_];
    if (input.interleaved) {
        std::copy_n(input.ports[0] + frame * input.hop * antennas_, slots_ * antennas_, y);
    } else {
        for (size_t b = 0; b < antennas_; ++b) {
            const Sample* const port = input.ports[b] + frame * input.hop;
            for (size_t n = 0; n < slots_; ++n) y[n * antennas_ + b] = port[n];
        }
    }
    simd::sum_magnitudes(reinterpret_cast<const float*>(y), slots_, 2 * antennas_,
                         magnitudes_.data());
    for (size_t b = 0; b < antennas_; ++b) {
        const float magnitude = magnitudes_[2 * b] + magnitudes_[2 * b + 1];
        present_[size * antennas_ + b] = true;
        if (!(magnitude > 0 && magnitude < kLoudest)) silence(size, b);
    }
    ++size;
}

void Block::silence(size_t frame, size_t antenna) {
    present_[frame * antennas_ + antenna] = false;
    for (size_t n = 0; n < slots_; ++n) samples[(frame * slots_ + n) * antennas_ + antenna] = 0;
}

void Block::whiten(const spatial::Whitener& whitener, size_t first, size_t count, Sample* white) {
    const size_t length = slots_ * antennas_;
    whitener.apply(&samples[first * length], count * slots_, antennas_, white);
    for (size_t frame = first; frame < first + count; ++frame, white += length) {
        if (std::count(present(frame), present(frame + 1), 0))
            project_out_missing(whitener, frame, white);
        // An empty row must be exactly zero, or it would be counted as one with no noise in it.
        for (size_t b = 0; b < antennas_; ++b) {
            if (!whitener.dependent(b) && present(frame)[b]) continue;
            float energy = 0;
            for (size_t n = 0; n < slots_; ++n) energy += power(white[n * antennas_ + b]);
            for (size_t n = 0; n < slots_ && energy < kEmptyRow; ++n) white[n * antennas_ + b] = 0;
        }
    }
}

/// Any value on a missing antenna m would move a whitened vector along column m of W, so that
/// direction holds nothing.
void Block::project_out_missing(const spatial::Whitener& whitener, size_t frame, Sample* white) {
    const auto remove = [&](const Value* unit, auto* vector) {
        Value along = 0;
        for (size_t b = 0; b < antennas_; ++b) along += times_conj(Value(vector[b]), unit[b]);
        for (size_t b = 0; b < antennas_; ++b) vector[b] = Value(vector[b]) - times(along, unit[b]);
    };
    if (!std::count(present(frame), present(frame + 1), 1)) return;
    basis_.resize(antennas_ * antennas_);
    Value* column = basis_.data();
    for (size_t m = 0; m < antennas_; ++m) {
        if (present(frame)[m] || whitener.dead(m)) continue;
        for (size_t b = 0; b < antennas_; ++b) column[b] = whitener.at(b, m);
        for (const Value* unit = basis_.data(); unit < column; unit += antennas_)
            remove(unit, column);
        double energy = 0;
        for (size_t b = 0; b < antennas_; ++b) energy += power(column[b]);
        if (!(energy > 0)) continue;
        for (size_t b = 0; b < antennas_; ++b) column[b] /= std::sqrt(energy);
        for (size_t n = 0; n < slots_; ++n) remove(column, white + n * antennas_);
        column += antennas_;
    }
}

bool Block::complete(size_t frame, const std::vector<uint8_t>& chosen) const {
    return std::equal(chosen.begin(), chosen.end(), present(frame),
                      [](uint8_t wanted, uint8_t there) { return there >= wanted; });
}

bool Block::choose_antennas(std::vector<uint8_t>& chosen) {
    chosen.assign(antennas_, 1);
    if (!std::count(present(0), present(size), 0)) return true;
    std::vector<size_t> appearances(antennas_);
    size_t heard = 0;
    for (size_t frame = 0; frame < size; ++frame) {
        for (size_t b = 0; b < antennas_; ++b) appearances[b] += present(frame)[b];
        heard += std::count(present(frame), present(frame + 1), 1) > 0;
    }
    while (heard > 0) {
        size_t whole = 0;
        for (size_t frame = 0; frame < size; ++frame) whole += complete(frame, chosen);
        if (2 * whole >= heard) break;
        const size_t worst =
            std::min_element(appearances.begin(), appearances.end()) - appearances.begin();
        chosen[worst] = 0;
        appearances[worst] = size + 1;
        for (size_t frame = 0; frame < size; ++frame) silence(frame, worst);
    }
    return heard > 0 && std::count(chosen.begin(), chosen.end(), 1) > 0;
}

Decoded Block::decoded(size_t frame) const {
    const size_t at = frame * antennas_;
    return {&samples[at * slots_], &points[frame * slots_], &white[at],
            &fitted[at],           &channels[at],           symbols[frame]};
}

}  // namespace gr::prox::null
