// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/passes.h"

#include <cfloat>
#include <cmath>
#include <utility>

#include "math/complex.h"
#include "receivers/ofdm/doppler.h"

namespace gr::prox::ofdm {
namespace {

// A pass that moves the channel by this part of the noise power changes the SNR by 0.01 dB.
constexpr double kSettled = 2e-3;

}  // namespace

Passes::Passes(const Settings& settings, const Frame& frame, Start start, bool free_gain)
    : settings_(settings),
      frame_(frame),
      start_(start),
      free_gain_(free_gain),
      data_gain_(free_gain ? frame.gain_from_powers().first : frame.nominal_gain()),
      samples_(frame.samples),
      fft_(settings.fft_len),
      // Taps that are taken to be as strong as an interferer must not change by as large a part.
      smoother_(frame.shape, start == Start::jammed ? 1e-4 : 0.1),
      profile_(frame, settings.delays),
      noise_(frame),
      soft_(frame.shape),
      evidence_(frame.shape) {
    find_taps();
    follow_pilots();
    follow_data();
}

/// With no taps yet, the residuals are the samples, and the noise is all that was received.
void Passes::find_taps() {
    // Twice, since the first pass takes what is far above the typical power for outliers.
    for (int pass = 0; pass < 2; ++pass) {
        weigh(true);
        noise_.fit(soft_.residuals, start_ != Start::jammed);
    }
    weigh(false);
    std::swap(evidence_, soft_.evidence);
    const std::vector<double> floors = profile_.start(spectra(), start_);
    std::swap(evidence_, soft_.evidence);
    for (size_t group = 0; group < floors.size(); ++group) noise_.scale(group, floors[group]);
}

void Passes::follow_pilots() {
    for (int pass = 0; pass < 4 && (pass == 0 || !smoother_.steady()); ++pass) {
        weigh(false);
        smooth();
    }
    // An interferer's covariance needs the data cells too, since a band has few pilots.
    if (!profile_.pilots_suffice() || start_ == Start::jammed) return;
    weigh(false);
    noise_.fit(soft_.residuals);
    weigh(false);
    profile_.update(spectra(), false);
    smooth();
}

void Passes::follow_data() {
    // Until the noise is known, revising the profile would drop taps that are there.
    const int unrevised = start_ == Start::jammed ? 4 : profile_.pilots_suffice() ? 0 : 2;
    double earlier_sinr = 0;
    for (int pass = 0; pass < settings_.iterations; ++pass) {
        weigh(true);
        if (pass == 0) first_votes_ = soft_.pilot_votes;
        if (free_gain_) {
            const double before = std::exchange(data_gain_, suggested_gain());
            if (std::abs(std::log(data_gain_ / before)) > 0.1) weigh(true);
        }
        noise_.fit(soft_.residuals);
        double change =
            cancel_leakage(frame_, smoother_, soft_, noise_.covariance(), fft_, samples_);
        // While the signal is still part of the covariance, so is its shape part of the residual's.
        const bool grow = start_ != Start::jammed || pass >= 6;
        if (pass >= unrevised) profile_.update(spectra(), pass > 0, grow);
        change += smooth();
        // An interferer's covariance that still holds the signal makes every change look small.
        const bool rising = start_ == Start::jammed && soft_.data.energy > 1.02 * earlier_sinr;
        earlier_sinr = soft_.data.energy;
        if (change < kSettled && pass > unrevised && !rising) break;
        // Data that fit this badly are lost under interference, which Start::jammed is for.
        const bool nulling = frame_.shape.members > 1 && start_ != Start::jammed;
        if (nulling && pass >= 3 && soft_.data.ratio() < 0.75 && !signal_dominates()) break;
    }
}

void Passes::weigh(bool with_data, bool last, const Results* results) {
    weigh_symbols({frame_, samples_, smoother_.channel(), evidence_, noise_.covariance(),
                   settings_.points, data_gain_, with_data, last},
                  soft_, results);
}

double Passes::smooth() {
    std::swap(evidence_, soft_.evidence);
    return smoother_.smooth(evidence_, profile_.taps());
}

Spectra Passes::spectra() {
    Spectra all;
    for (size_t group = 0; group < frame_.shape.groups; ++group) {
        all.push_back(residual_spectrum(frame_.shape, evidence_, smoother_, group, fft_));
    }
    return all;
}

double Passes::suggested_gain() const {
    const Fit &pilots = soft_.pilots, &data = soft_.data;
    if (!(pilots.ratio() > 0 && data.ratio() > 0 && pilots.energy > 1 && data.energy > 1)) {
        return data_gain_;
    }
    const double gain = data_gain_ * std::clamp(data.ratio() / pilots.ratio(), 0.25, 4.0);
    const double deviation =
        std::sqrt(0.5 / (pilots.energy * std::min(pilots.ratio(), 1.0)) + 0.5 / data.energy);
    const bool differs = std::abs(std::log(gain / data_gain_)) > std::max(3 * deviation, 0.05);
    return free_gain_ || differs ? std::clamp(gain, 0.02, 50.0) : data_gain_;
}

double Passes::cost() {
    weigh(true, true);
    return soft_.cost;
}

bool Passes::gain_in_doubt() const {
    // 16-QAM at a wrong amplitude can fit some of its own points, which only the powers give away.
    const auto [gain, deviation] = frame_.gain_from_powers();
    return suggested_gain() != data_gain_ || pilots_deny() ||
           std::abs(std::log(gain / data_gain_)) > std::max(3 * deviation, 0.15);
}

/// The data alone can settle on a channel that does not fit the pilots, as one turned by 2π / M.
bool Passes::pilots_deny() const {
    const Fit& pilots = soft_.pilot_votes;
    // With enough taps the data can be turned to agree with any pilots. So pilots that end up
    // predicted far better than they predicted each other were not what was sent.
    if (start_ != Start::jammed && profile_.pilots_overdetermine() && settings_.iterations > 0 &&
        pilots.energy > 40 && first_votes_.correlation < pilots.energy / 8) {
        return true;
    }
    return !(pilots.energy > 1e-6) ||
           pilots.ratio() < std::min(0.5, 1 - 3 / std::sqrt(2 * pilots.energy));
}

bool Passes::signal_dominates() const {
    const Shape& shape = frame_.shape;
    for (size_t b = 0; b < shape.antennas(); ++b) {
        const size_t group = b / shape.members, a = b % shape.members;
        double surplus = 0;
        for (size_t t = 0; t < shape.symbols; ++t) {
            for (size_t k : frame_.used) {
                surplus += power(smoother_.channel().vector.row(t, group, a)[k]) -
                           noise_.covariance().row(t, group, Shape::pair(a, a))[k].real();
            }
        }
        if (frame_.scales[b] > 0 && surplus < 0) return false;
    }
    return true;
}

void Passes::write(const Results& results) {
    weigh(true, false, &results);
    const Shape& shape = frame_.shape;
    const Span span = profile_.span();
    for (size_t t = 0; t < shape.symbols; ++t) {
        results.valid[t] &= !pilots_deny();
        results.exhausted[t] = profile_.exhausted();
        std::copy(span.begin(), span.end(), results.delays + 2 * t);
        for (size_t b = 0; b < settings_.antennas; ++b) {
            const size_t group = b / shape.members, a = b % shape.members;
            const Value *channel = smoother_.channel().vector.row(t, group, a),
                        *noise = noise_.covariance().row(t, group, Shape::pair(a, a));
            const auto restored = [&](double value) {
                return float(std::clamp<double>(frame_.scales[b] * value, -FLT_MAX, FLT_MAX));
            };
            for (size_t k : frame_.used) {
                const size_t at = (t * shape.carriers + k) * settings_.antennas + b;
                const Value gain = channel[k] / frame_.pilot_scale;
                results.channel[at] = {restored(gain.real()), restored(gain.imag())};
                results.noise[at] = restored(std::sqrt(noise[k].real()));
            }
        }
    }
}

}  // namespace gr::prox::ofdm
