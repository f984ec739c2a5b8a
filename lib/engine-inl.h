// SPDX-License-Identifier: GPL-3.0-or-later
// The whole detector for one group of frames after another.

namespace gr::prox::HWY_NAMESPACE {

/// Whether to form G, by a count of multiplications for each way.
inline bool worth_forming_gram(const Config& config) {
    if (config.fixed_point) return true;
    const double b = config.antennas, n = config.slots(), products = config.iterations + 3;
    switch (config.algorithm) {
        case Algorithm::mrc:
        case Algorithm::mrc_rt:
            return false;
        case Algorithm::ml:
        case Algorithm::taser:
            return true;
        case Algorithm::prox:
            return (b + n) * n * n / 2 + products * n * n <
                   (3 * n + b) * b * b / 2 + products * 2.5 * b * n;
        default:
            // A product with Y or Yᴴ loads an entry for each multiplication, and G one for two.
            return b * n * n / 2 + products * n * n < products * 2.5 * b * n;
    }
}

class LaneEngine final : public Engine {
public:
    explicit LaneEngine(const Config& config)
        : config_(config),
          points_(config.modulation),
          samples_(memory_, config.antennas, config.slots()),
          gram_(memory_, samples_, worth_forming_gram(config), ahead_),
          ghat_(memory_, gram_, config.algorithm == Algorithm::prox, ahead_),
          soft_(memory_, config_, points_),
          tracking_(memory_, config, points_),
          s_(memory_.take<Complex>(config.slots())),
          q_(memory_.take<Complex>(config.slots())),
          sum_(memory_.take<Complex>(config.antennas)),
          channel_(memory_.take<Complex>(config.antennas)) {
        if (config.fixed_point) fixed_ = std::make_unique<QuantisedLoop>(memory_, config);
        if (config.algorithm == Algorithm::taser) taser_ = std::make_unique<Taser>(memory_, config);
        if (config.algorithm == Algorithm::ml) sphere_ = std::make_unique<SphereDecoder>(config);
    }

    void detect(const Input& input, size_t first, size_t last, int iterations,
                const Output& output) override {
        for (; first < last; first += kLanes) {
            const size_t count = std::min(kLanes, last - first), next = first + count;
            samples_.load(input, first, count);
            ahead_.aim(input, config_.antennas, next, std::min(kLanes, input.frames - next));
            gram_.compute();
            if (output.channel)
                Prefetcher::claim(output.channel + first * config_.antennas,
                                  count * config_.antennas);
            decide_symbols(iterations);
            for (size_t lane = 0; lane < count; ++lane) {
                const bool exhausted = sphere_ && !search(lane);
                if (output.exhausted) output.exhausted[first + lane] = exhausted;
                if (output.valid) output.valid[first + lane] = get(samples_.total, lane) > 0;
            }
            finish(output, first, count);
        }
    }

    void reset() override { tracking_.reset(); }

private:
    const Config config_;
    const Points points_;
    Memory memory_;
    Prefetcher ahead_;
    Samples samples_;
    Gram gram_;
    Ghat ghat_;
    Soft soft_;
    Tracking tracking_;
    std::unique_ptr<QuantisedLoop> fixed_;
    std::unique_ptr<Taser> taser_;
    std::unique_ptr<SphereDecoder> sphere_;
    Complex *const s_, *const q_, *const sum_, *const channel_;
    Real eigenvalue_;

    bool combining() const {
        return config_.algorithm == Algorithm::mrc || config_.algorithm == Algorithm::mrc_rt;
    }

    /// Leaves decisions in s_. For ml they are the first guess.
    void decide_symbols(int iterations) {
        const Algorithm algorithm = config_.algorithm;
        const bool hollow = algorithm == Algorithm::refined || algorithm == Algorithm::ml;
        const bool pairwise = combining() && config_.differential;
        if (pairwise) gram_.refer_to_neighbours();
        // Deciding the starting vector as it stands is MRC with the pilot's channel.
        ghat_.start(points_.s[0], s_);
        if (taser_) {
            taser_->run(gram_, points_.s[0], iterations, s_);
        } else if (!combining()) {
            hollow ? ghat_.compute_hollow() : ghat_.compute(config_.alpha_scale);
            fixed_ ? fixed_->run(ghat_, iterations, s_)
                   : run_loop(ghat_, ghat_.gain, ghat_.self, config_, iterations, s_, q_);
        }
        decide_all(s_, config_.slots(), points_.order);
        for (size_t n = 2; pairwise && n < config_.slots(); ++n) {
            const Complex step = add_conj_product(czero(), s_[0], s_[n]);
            s_[n] = decide(times(s_[n - 1], step), points_.order);
        }
        // A frame left between two rotations would look to the tracker like a new channel.
        if (hollow || config_.track) refine(gram_, points_, s_, sum_);
        if (sphere_) eigenvalue_ = ghat_.largest_eigenvalue(12);
    }

    /// Makes one lane's decisions the ML ones. Returns false if the node budget ran out.
    bool search(size_t lane) {
        if (!(get(samples_.total, lane) > 0)) return true;
        for (size_t i = 0; i < sphere_->gram.size(); ++i) {
            sphere_->gram[i] = get(gram_.matrix.values[i], lane);
        }
        for (size_t n = 0; n < config_.slots(); ++n) {
            const Sample guess = get(s_[n], lane);
            const Sample* const found = std::min_element(
                points_.s, points_.s + points_.order,
                [&](Sample a, Sample b) { return std::norm(a - guess) < std::norm(b - guess); });
            sphere_->best[n] = static_cast<uint8_t>(found - points_.s);
        }
        const bool proven = sphere_->search(get(eigenvalue_, lane));
        for (size_t n = 1; n < config_.slots(); ++n) put(s_[n], lane, points_.s[sphere_->best[n]]);
        return proven;
    }

    /// channel_ = sum_ over the number of slots' worth of evidence that it holds.
    void average(Real slots) {
        const Real factor = splat(1 / points_.modulus) / slots;
        for (size_t b = 0; b < config_.antennas; ++b) channel_[b] = scaled(sum_[b], factor);
    }

    /// From decisions to everything that the caller asked for.
    void finish(const Output& output, size_t first, size_t count) {
        const Real slots = splat(static_cast<float>(config_.slots()));
        samples_.combine(s_, sum_);
        average(slots);
        const Noise noise = estimate_noise(samples_, channel_);
        if (config_.track) {
            tracking_.run(gram_, noise, count, s_, sum_);
            average(slots + tracking_.weight);
        }
        store_symbols(s_, config_, points_, samples_.valid(), output.symbols, first, count);
        if (output.snr_db) store_word(decibels(noise.snr), output.snr_db, Rows(first, count, 1));
        if (config_.algorithm == Algorithm::mrc && !config_.track) {
            const Complex pilot = scaled(s_[0], splat(1 / points_.modulus));
            samples_.column(0, channel_);
            for (size_t b = 0; b < config_.antennas; ++b) channel_[b] = times(channel_[b], pilot);
        }
        if (output.channel) store_channel(channel_, samples_, output.channel, first, count);
        if (output.llr) {
            combining() && !config_.track ? weigh_by_pilot() : weigh_jointly(noise);
            soft_.store(samples_.valid(), output.llr, first, count);
        }
    }

    /// q_ is each slot's correlation with a channel that is worth so many slots.
    void weigh(Real noise_power, Real slots) {
        const float square = points_.modulus * points_.modulus;
        soft_.weigh(q_, splat(2 / square) * reciprocal(noise_power * slots));
    }

    void weigh_by_pilot() {
        const size_t slots = config_.slots();
        // The pilot's many wrong decisions would pass for noise, so N0 comes from better ones.
        redecide(gram_, points_.order, 1, slots, s_, sum_);
        average(splat(static_cast<float>(slots)));
        const Noise noise = estimate_noise(samples_, channel_);
        for (size_t n = 0; n < slots; ++n) q_[n] = times(gram_.pilot_column[n], s_[0]);
        weigh(noise.power, splat(2.0f) + reciprocal(noise.snr));
        soft_.trust_pilot();
    }

    void weigh_jointly(const Noise& noise) {
        const size_t slots = config_.slots();
        samples_.correlate(sum_, q_);
        for (size_t n = 0; n < slots; ++n)
            q_[n] = add_scaled(q_[n], s_[n], hn::Neg(gram_.diagonal[n]));
        // With no track, the channel's own prior is worth 1 / SNR pilots.
        Real prior = reciprocal(noise.snr);
        if (config_.track) prior = hn::Max(prior, tracking_.weight);
        weigh(noise.power, splat(static_cast<float>(slots)) + prior);
        if (config_.track && !config_.differential) {
            for (size_t p = 0; p < points_.order; ++p) soft_.belief[p] = tracking_.belief[p];
        }
    }
};

std::unique_ptr<Engine> make_lane_engine(const Config& config) {
    return std::make_unique<LaneEngine>(config);
}

}  // namespace gr::prox::HWY_NAMESPACE
