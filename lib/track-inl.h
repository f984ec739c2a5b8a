// SPDX-License-Identifier: GPL-3.0-or-later
// Tracking for a group of frames. Only the Tracker's small update takes them one at a time; the
// decisions before and after it run across lanes.

namespace gr::prox::HWY_NAMESPACE {

class Tracking {
public:
    Real weight;         ///< the prior's worth in pilots
    Real* const belief;  ///< the posterior of the pilot's position, as Soft::belief has it

    Tracking(Memory& memory, const Config& config, const Points& points)
        : belief(memory.take<Real>(points.order)),
          pilot_(memory.take<Complex>(config.antennas)),
          prior_(memory.take<Complex>(config.antennas)),
          tracker_(config),
          points_(points),
          first_data_(config.differential ? 0 : 1) {}

    void reset() { tracker_.reset(); }

    /// On entry h = Y s for the untracked decisions s. On return s is decided anew, and h is Y s
    /// plus the weighted prior.
    HWY_NOINLINE void run(const Gram& gram, const Noise& noise, size_t count, Complex* s,
                          Complex* h) {
        const Samples& samples = gram.samples;
        const Complex pilot = first_data_ ? s[0] : czero();
        for (size_t b = 0; b < samples.antennas; ++b) {
            pilot_[b] = times(samples.y[b * samples.slots], pilot);
            h[b] = minus(h[b], pilot_[b]);
            prior_[b] = czero();
        }
        Complex turn = splat(Sample(1));
        weight = zero();
        for (size_t p = 0; p < points_.order; ++p) belief[p] = splat(1.0f);
        for (size_t lane = 0; lane < count; ++lane) {
            if (get(samples.total, lane) > 0) follow(samples, noise, h, lane, turn);
        }

        for (size_t n = first_data_; n < samples.slots; ++n) {
            s[n] = decide(times(s[n], turn), points_.order);
        }
        for (size_t b = 0; b < samples.antennas; ++b) {
            h[b] = add_product(plus(pilot_[b], prior_[b]), h[b], turn);
        }
        for (int round = 0; round < 2; ++round) {
            redecide(gram, points_.order, first_data_, samples.slots, s, h);
        }
    }

private:
    Complex *const pilot_, *const prior_;
    Tracker tracker_;
    const Points& points_;
    const size_t first_data_;

    /// The Tracker works in the input's units, with points of modulus 1.
    void follow(const Samples& samples, const Noise& noise, const Complex* data, size_t lane,
                Complex& turn) {
        const double unit = get(samples.unit, lane), scale = unit / points_.modulus;
        for (size_t b = 0; b < samples.antennas; ++b) {
            tracker_.pilot[b] = Tracker::Value(get(pilot_[b], lane)) * scale;
            tracker_.data[b] = Tracker::Value(get(data[b], lane)) * scale;
        }
        const Tracker::Verdict verdict = tracker_.update(
            std::max(get(noise.power, lane), kTiny) * unit * unit, get(noise.snr, lane));
        put(turn, lane, Sample(points_.turn[verdict.turn]));
        put(weight, lane, static_cast<float>(verdict.weight));
        // Points::s runs clockwise: turning the data by p is the pilot being at position p.
        for (size_t p = 0; p < points_.order; ++p) {
            put(belief[p], lane, static_cast<float>(std::max(verdict.belief[p], 1e-17)));
        }
        const double back = verdict.weight / scale;
        for (size_t b = 0; b < samples.antennas; ++b) {
            put(prior_[b], lane, back > 0 ? Sample(tracker_.prior[b] * back) : Sample());
        }
    }
};

}  // namespace gr::prox::HWY_NAMESPACE
