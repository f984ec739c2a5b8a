// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/run.h"

#include <cmath>
#include <utility>

namespace gr::prox::ofdm {
namespace {

/// Full filters are used throughout where they cost no more than the rest of a small frame's pass,
/// and for polishing up to 24 taps over several OFDM symbols, or 38 in one. full_work() has the
/// unit.
constexpr double kFullWorkPerPass = 5e4, kPolishWorkPerRow = 4 * 24 * 24 * 24;
/// With more carriers than this, a diagonal filter is as good.
constexpr size_t kMostCarriersForFull = 256;
/// The leakage is estimated again while that changes the samples by this part of the noise power.
constexpr double kLeakageSettled = 0.01;
/// One pass changes the data's amplitude by no more than this factor. A change of under 5 %, which
/// costs 16-QAM about 0.3 dB, is not worth a run, and one of over 10 % is worth weighing again.
constexpr double kLargestGainStep = 4, kLeastGainError = 0.05, kLargeGainError = 0.1;

}  // namespace

Run::Run(const Task& task, double innovation)
    : task_(task),
      data_gain_(task.gain == Gain::free ? task.frame.gain_from_powers : task.frame.nominal_gain),
      fft_(task.frame.shape.carriers),
      soft_(task.frame),
      noise_(task.frame),
      leakage_(task.frame),
      profile_(task.frame, task.settings.delay_spread),
      smoother_(task.frame.shape, innovation) {}

Weighing Run::weighing(Purpose purpose) const {
    return {frame(),
            leakage_.samples(),
            smoother_.prediction(),
            noise_.precision(),
            task_.settings.points,
            float(data_gain_),
            purpose,
            purpose == Purpose::decide || (purpose == Purpose::learn && passes_ == 0)};
}

void Run::weigh(Purpose purpose) {
    const Weighing settings = weighing(purpose_ = purpose);
    totals_ = {};
    for (size_t t = 0; t < frame().shape.symbols; ++t)
        totals_.add(weigh_symbol(settings, t, soft_));
}

void Run::fit_noise() {
    noise_.fit_powers(soft_.residuals, false);
    if (noise_.fit_covariances(&soft_.residuals)) weigh(purpose_);
}

/// With no taps yet, the residuals are the samples.
void Run::take_all_for_noise(bool covariances) {
    weigh(Purpose::noise);
    noise_.fit_powers(soft_.residuals, true);
    if (covariances) noise_.fit_covariances(&soft_.residuals);
}

Spectra Run::first_spectra(Purpose cells) {
    weigh(cells);
    smoother_.observe(soft_.evidence, noise_.precision());
    return residual_spectra(frame().shape, smoother_, fft_);
}

void Run::revise_profile(Revision revision) {
    if (revision == Revision::none) return;
    profile_.update(residual_spectra(frame().shape, smoother_, fft_), revision);
}

bool Run::can_polish() const {
    const Shape& shape = frame().shape;
    const double work = full_work();
    return shape.carriers <= kMostCarriersForFull && work > kFullWorkPerPass &&
           work <= kPolishWorkPerRow * shape.symbols * shape.antennas;
}

/// The cube of the taps for each antenna and OFDM symbol, four times over if there are several
/// symbols.
double Run::full_work() const {
    const size_t symbols = frame().shape.symbols;
    double work = 0;
    for (const std::vector<Tap>& taps : profile_.taps()) work += std::pow(double(taps.size()), 3);
    return work * double(symbols > 1 ? 4 * symbols : 1);
}

double Run::smooth() {
    const bool cheap =
        frame().shape.carriers <= kMostCarriersForFull && full_work() <= kFullWorkPerPass;
    const bool full = cheap || (state == State::polishing && can_polish());
    return smoother_.smooth(soft_.evidence, noise_.precision(), profile_.taps(), full);
}

void Run::follow_pilots_phase() {
    weigh(Purpose::pilots);
    smoother_.turn_to(soft_.evidence, noise_.precision(), frame().pattern.words);
}

double Run::pass(Revision revision, bool bold) {
    weigh(Purpose::learn);
    if (task_.gain == Gain::free) {
        const double before = std::exchange(data_gain_, suggested_gain());
        if (std::abs(std::log(data_gain_ / before)) > kLargeGainError) weigh(Purpose::learn);
    }
    if (bold) soft_.residuals.doubts.fill(0);
    fit_noise();
    const double leakage =
        leaking_ ? leakage_.cancel(smoother_.channel(), soft_, noise_.precision()) : 0;
    // In the first pass the channel and the noise are those of the pilots, which can hide leakage.
    leaking_ = leakage > kLeakageSettled || passes_ == 0;
    revise_profile(revision);
    ++passes_;
    cost_.reset();
    return leakage + smooth();
}

double Run::cost() {
    if (!cost_) {
        cost_ = 0;
        const Weighing settings = weighing(Purpose::score);
        for (size_t t = 0; t < frame().shape.symbols; ++t)
            *cost_ += weigh_symbol(settings, t, soft_).cost;
    }
    return *cost_;
}

Totals Run::decide(size_t t) {
    return weigh_symbol(weighing(Purpose::decide), t, soft_);
}

double Run::suggested_gain() const {
    const Fit &pilots = totals_.pilots, &data = totals_.data;
    if (!(pilots.ratio() > 0 && data.ratio() > 0 && pilots.energy > 1 && data.energy > 1))
        return data_gain_;
    const double step =
        std::clamp(data.ratio() / pilots.ratio(), 1 / kLargestGainStep, kLargestGainStep);
    // A real amplitude that is fitted at an SNR of s has the variance 1 / (2 s).
    const double variance =
        (1 / (pilots.energy * std::min(pilots.ratio(), 1.0)) + 1 / data.energy) / 2;
    const bool differs =
        std::abs(std::log(step)) > std::max(kSignificant * std::sqrt(variance), kLeastGainError);
    if (task_.gain == Gain::nominal && !differs) return data_gain_;
    return std::clamp(data_gain_ * step, 1 / kMostGain, kMostGain);
}

}  // namespace gr::prox::ofdm
