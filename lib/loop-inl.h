// SPDX-License-Identifier: GPL-3.0-or-later
// The second half of Algorithm 1: multiply by Ĝ, project, keep the pilot.

namespace gr::prox::HWY_NAMESPACE {

/// Ĝ = gain A + diag(self), and a.multiply applies A. s goes from the start to the last iterate.
template <class Matrix>
HWY_NOINLINE void run_loop(const Matrix& a, Real gain, const Real* self, const Config& config,
                           int iterations, Complex* s, Complex* q) {
    const size_t slots = config.slots(), order = static_cast<size_t>(config.modulation);
    const Real rho = splat(config.rho), rho_gain = rho * gain;
    for (int iteration = 0; iteration < iterations; ++iteration) {
        a.multiply(s, q);
        Changes changes;
        for (size_t n = 1; n < slots; ++n) {
            changes.set(s[n],
                        project(add_scaled(scaled(q[n], rho_gain), s[n], rho * self[n]), order));
        }
        // At a fixed point, which a good SNR reaches in two steps, the rest would change nothing.
        if (changes.none()) break;
    }
}

}  // namespace gr::prox::HWY_NAMESPACE
