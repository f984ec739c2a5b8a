// SPDX-License-Identifier: GPL-3.0-or-later
// Divides the used carriers into bands, within each of which the noise is taken to be the same.
//
// A band is halved for as long as its halves predict the residuals better, by Akaike's criterion.
// So white noise is averaged over the whole frame, while coloured noise, a narrow jammer, or an
// interferer whose direction changes with frequency gets as many bands as it needs.
#pragma once

#include <cmath>
#include <vector>

namespace gr::prox::ofdm {

/// No antenna is trusted beyond an SNR of 60 dB.
constexpr double kLeastNoise = 1e-6;
/// In nats, for each band. With Akaike's one nat for a power, chance then passes one split in 370.
constexpr double kBandPenalty = 3.5;

/// Bounds the work of a fit. An interferer whose paths span a sixteenth of the symbol still has
/// sixteen bands for each turn of its direction.
constexpr size_t kMostBands = 256;

/// The used carriers from number `first` up to `end`.
struct Band {
    size_t first, end;
};

/// The negative log-likelihood that `count` residuals in `size` dimensions lead one to expect of
/// as many new ones, up to a constant.
inline double akaike(double log_det, double count, double size) {
    if (count < size + 2) return INFINITY;
    return count * (log_det + size * size / (count - size));
}

/// Appends the best partition of a band to `bands`, and returns its cost. The model has cost(band)
/// and divisible(band).
template <typename Model>
double partition(Model& model, Band whole, std::vector<Band>& bands) {
    const double undivided = model.cost(whole) + kBandPenalty;
    const size_t before = bands.size(), middle = (whole.first + whole.end) / 2;
    if (middle > whole.first && model.divisible(whole)) {
        double divided = partition(model, {whole.first, middle}, bands);
        divided += partition(model, {middle, whole.end}, bands);
        if (divided < undivided) return divided;
        bands.resize(before);
    }
    bands.push_back(whole);
    return undivided;
}

}  // namespace gr::prox::ofdm
