// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/spectrum.h"

#include <cmath>

namespace gr::prox::ofdm {

Spectra residual_spectra(const Shape& shape, const ChannelSmoother& smoother, math::Fft& fft) {
    Spectra spectra(shape.antennas);
    std::vector<Sample> past(shape.carriers);
    for (size_t a = 0; a < shape.antennas; ++a) {
        spectra[a].ratios.resize(shape.carriers);
        // A score's variance is the information that it comes from.
        double total = 0;
        for (size_t t = 0; t < shape.symbols; ++t) total += smoother.information(t, a);
        if (!(total > 0)) continue;

        float* const ratios = spectra[a].ratios.data();
        const float factor = float(1 / std::sqrt(total));
        double coherence = 0, past_share = 0;
        for (size_t t = 0; t < shape.symbols; ++t) {
            std::copy_n(smoother.scores().row(t, a), shape.carriers, fft.input());
            const Sample *scores = fft.backward(), transition(smoother.transition(t));
            rows::integrate(scores, factor, transition, shape.carriers, past.data(), ratios);
            const double share = smoother.information(t, a) / total;
            past_share *= power(transition);
            coherence += share * (share + 2 * past_share);
            past_share += share;
        }
        spectra[a].precision = coherence * total;
        spectra[a].looks = 1 / coherence;
    }
    return spectra;
}

}  // namespace gr::prox::ofdm
