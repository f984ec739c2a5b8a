// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/strategies.h"

#include "receivers/ofdm/verdict.h"

namespace gr::prox::ofdm {
namespace {

using State = Run::State;

/// A pass that moves the channel by this part of the noise power changes the SNR by 0.02 dB.
constexpr double kSettled = 4e-3;
/// The first guess of 1 - ρ², from which a few passes reach either a still or a fast channel. The
/// second is for a channel taken to be still, and for taps that start as strong as an interferer
/// 30 dB up, which must not change by as large a part.
constexpr double kUsualInnovation = 0.1, kStillInnovation = 1e-4;
/// Enough for ρ to reach a still channel, at the fastest fall that the smoother allows.
constexpr int kMostPilotPasses = 4;
/// Where the pilots cannot show the noise, it takes this many passes over the data to be known.
/// Until then, revising the profile would drop taps that are there.
constexpr int kPassesToKnowNoise = 2;
/// Interference this many times as strong as the signal hides the taps from the plain start.
constexpr double kOverwhelming = 4;
/// A remembered covariance that leaves this many times the power that it predicts is out of date.
constexpr double kOutOfDate = 2;

void fit_known_cells(Run& run, Purpose cells) {
    const bool moves = run.frame().shape.symbols > 1;
    for (int pass = 0; pass == 0 || (moves && pass < kMostPilotPasses && !run.smoother().steady());
         ++pass) {
        run.weigh(cells);
        run.smooth();
    }
}

/// The turn from one OFDM symbol to the next, from pilots that come back to their carrier. Those on
/// other carriers show aliases of the taps, against which the smoother cannot measure it.
math::Value mean_turn(const Frame& frame) {
    math::Vector by_lag(frame.shape.symbols);
    for (size_t k : frame.used) {
        std::optional<size_t> last;
        for (size_t t = 0; t < frame.shape.symbols; ++t) {
            if (frame.pilots.row(t)[k] == 0.0f) continue;
            for (size_t a = 0; a < frame.shape.antennas && last; ++a) {
                const auto channel = [&](size_t u) {
                    return times_conj(frame.samples.row(u, a)[k], frame.pilots.row(u)[k]);
                };
                by_lag[t - *last] += times_conj(channel(t), channel(*last));
            }
            last = t;
        }
    }
    const auto clearest = std::max_element(by_lag.begin(), by_lag.end(),
                                           [](auto x, auto y) { return power(x) < power(y); });
    return clearest == by_lag.begin()
               ? 1
               : std::polar(1.0, std::arg(*clearest) / double(clearest - by_lag.begin()));
}

/// What is left of the pilots shows the noise, and any taps that the start has missed.
void refit_pilots(Run& run) {
    run.weigh(Purpose::pilots);
    run.fit_noise();
    run.weigh(Purpose::pilots);
    run.revise_profile(Revision::window);
    run.smooth();
}

/// Passes over the data until the channel settles, or until `hopeless` says to give up.
template <typename Test>
State follow_data(Run& run, const Test& hopeless) {
    const int unrevised = run.frame().pattern.suffices() ? 0 : kPassesToKnowNoise;
    for (int pass = 0; pass < run.task().passes; ++pass) {
        if (hopeless()) return State::abandoned;
        const Revision revision = pass < unrevised ? Revision::none
                                  : pass == 0      ? Revision::window
                                                   : Revision::all;
        const double change = run.pass(revision);
        if (pass == 0) run.first_votes = run.totals().votes;
        if (change < kSettled && pass > unrevised) return State::settled;
    }
    return run.task().settings.iterations > 0 ? State::out_of_passes : State::starting;
}

State from_the_pilots(Run& run, Strategy strategy) {
    const Frame& frame = run.frame();
    run.take_all_for_noise(false);
    const Spectra spectra = run.first_spectra(Purpose::pilots);
    if (frame.pattern.suffices()) {
        std::optional<Span> window;
        if (strategy == Strategy::still)
            window = still_window(frame, run.task().settings.delay_spread);
        const std::vector<double> floors = run.profile().start_from_pilots(spectra, window);
        for (size_t a = 0; a < floors.size(); ++a) run.noise().scale(a, floors[a]);
    }
    if (strategy == Strategy::brief) {
        run.profile().assume_brief(spectra);
    } else if (!frame.pattern.suffices()) {
        run.profile().start_from_guess(spectra);
    }
    if (strategy == Strategy::still) run.smoother().hold_turn(mean_turn(frame));
    fit_known_cells(run, Purpose::pilots);
    if (frame.pattern.suffices()) refit_pilots(run);
    run.smoother().hold_turn({});
    return follow_data(
        run, [&] { return run.noise().nulling() && !signal_dominates(run, 1 / kOverwhelming); });
}

/// The covariance of all that was received nulls the interferer well enough for first decisions.
/// It holds the signal too, which each pass then takes more of out of it.
State from_all_received(Run& run) {
    // While the signal is still part of the covariance, so is its shape part of the residual's.
    constexpr int kUnrevised = 2, kUngrown = 3;
    // The doubt about the symbols keeps the signal in it, to fall only as 1 / passes. Without that
    // the SNR that the model sees is squared by each pass, which is safe with a channel from clean
    // words.
    constexpr int kBoldPasses = 3;
    // A covariance that still holds the signal makes every change look small. It is rid of it once
    // the SNR rises by under 0.1 dB in a pass.
    constexpr double kRising = 1.02;

    const Purpose trusted = run.frame().pattern.words > 0 ? Purpose::words : Purpose::pilots;
    run.take_all_for_noise(true);
    run.profile().start_as_least_squares(run.first_spectra(trusted));
    fit_known_cells(run, trusted);
    // An intruder may send the same pilots, so the phase then goes on as the words have it.
    if (trusted == Purpose::words && !run.task().intruder) run.follow_pilots_phase();
    for (int pass = 0; pass < run.task().passes; ++pass) {
        const double earlier_snr = run.totals().data.energy;
        const Revision revision = pass < kUnrevised ? Revision::none
                                  : pass < kUngrown ? Revision::powers
                                                    : Revision::all;
        const double change = run.pass(revision, run.task().intruder && pass < kBoldPasses);
        const bool rising = run.totals().data.energy > kRising * earlier_snr;
        if (change < kSettled && pass > kUngrown && !rising) return State::settled;
    }
    return run.task().settings.iterations > 0 ? State::out_of_passes : State::starting;
}

State from_memory(Run& run, const Interference& memory) {
    run.take_all_for_noise(false);
    run.noise().recall(memory);
    run.noise().fit_covariances(nullptr);
    const Spectra spectra = run.first_spectra(Purpose::pilots);
    if (run.frame().pattern.suffices()) {
        run.profile().start_from_pilots(spectra);
    } else {
        run.profile().start_from_guess(spectra);
    }
    fit_known_cells(run, Purpose::pilots);
    return follow_data(run, [&] {
        return run.passes() == 2 && run.totals().misfit > kOutOfDate * run.totals().samples;
    });
}

}  // namespace

std::unique_ptr<Run> run_strategy(Strategy strategy, const Task& task, const Interference* memory) {
    const bool usual = strategy == Strategy::plain || strategy == Strategy::brief;
    auto run = std::make_unique<Run>(task, usual ? kUsualInnovation : kStillInnovation);
    run->state = strategy == Strategy::jammed       ? from_all_received(*run)
                 : strategy == Strategy::remembered ? from_memory(*run, *memory)
                                                    : from_the_pilots(*run, strategy);
    return run;
}

double noise_on_words(const Settings& settings, const Frame& frame) {
    if (frame.pattern.words == 0 || !frame.pattern.suffices()) return 1;
    Run run({settings, frame, Gain::nominal, 0}, kUsualInnovation);
    double sum = 0;
    for (const ResidualSpectrum& spectrum : run.first_spectra(Purpose::words))
        sum += noise_floor(spectrum, frame.pattern.period);
    return sum / double(frame.shape.antennas);
}

void polish(Run& run) {
    // The first finds the taps' variances, and the second revises their powers by those.
    constexpr int kPasses = 2;
    if (run.state != State::settled || !run.can_polish()) return;
    run.state = State::polishing;
    for (int pass = 0; pass < kPasses; ++pass) run.pass(Revision::powers);
    run.state = State::settled;
}

}  // namespace gr::prox::ofdm
