// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/detector.h"

#include "receivers/ofdm/strategies.h"
#include "receivers/ofdm/verdict.h"

namespace gr::prox::ofdm {
namespace {

/// In nats: what a free amplitude of the data must gain. One parameter gains this much by chance
/// in about one frame of 600.
constexpr double kFreeGainPenalty = 5;
/// All of a frame's runs together get this many times Settings::iterations: enough for the first,
/// one rival and the free amplitude if none settles. A pass takes a time in proportion to the
/// frame.
constexpr int kFullRuns = 3;

/// Runs strategies on one frame within the bound on its work, and keeps the best result.
class Contest {
public:
    Contest(const Settings& settings, const Frame& frame, const Interference* memory)
        : settings_(settings),
          frame_(frame),
          memory_(memory),
          noise_on_words_(noise_on_words(settings, frame)),
          passes_left_(kFullRuns * settings.iterations) {}

    void enter(Strategy strategy, Gain gain = Gain::nominal) {
        if (best_ && passes_left_ == 0 && settings_.iterations > 0) {
            cut_short_ = true;
            return;
        }
        const int allowed = std::min(settings_.iterations, passes_left_);
        auto run = run_strategy(strategy, {settings_, frame_, gain, allowed, intruder_}, memory_);
        passes_left_ -= run->passes();
        const bool denied = words_deny(*run);
        const double penalty = gain == Gain::free ? kFreeGainPenalty : 0;
        // The sync words decide who is wanted, however well someone else explains the samples.
        if (!best_ || (denied != denied_ ? denied_ : run->cost() + penalty < best_->cost())) {
            best_ = std::move(run);
            strategy_ = strategy;
            denied_ = denied;
            intruder_ = ofdm::intruder(*best_, noise_on_words_);
        }
    }

    Run& best() { return *best_; }
    Strategy strategy() const { return strategy_; }
    bool denied() const { return denied_; }
    bool intruder() const { return intruder_; }
    bool exhausted() const { return cut_short_ || best_->state == Run::State::out_of_passes; }

private:
    const Settings& settings_;
    const Frame& frame_;
    const Interference* memory_;
    double noise_on_words_;
    int passes_left_;
    std::unique_ptr<Run> best_;
    Strategy strategy_ = Strategy::plain;
    bool denied_ = false, intruder_ = false, cut_short_ = false;
};

/// The strategies that need nothing from earlier frames, each only where it may do better.
void start_afresh(Contest& contest, const Settings& settings, const Frame& frame) {
    contest.enter(Strategy::plain);
    const bool jammed = contest.best().noise().nulling() && !signal_dominates(contest.best());
    if (contest.best().state != Run::State::abandoned) {
        const bool span_in_doubt = contest.best().profile().doubtful();
        if (still_window(frame, settings.delay_spread)) contest.enter(Strategy::still);
        if (span_in_doubt) contest.enter(Strategy::brief);
    }
    if (jammed || contest.denied() || contest.intruder() ||
        contest.best().state == Run::State::abandoned) {
        contest.enter(Strategy::jammed);
    }
}

}  // namespace

std::shared_ptr<Interference> make_memory(double window_frames) {
    auto memory = std::make_shared<Interference>();
    memory->keep = 1 - 1 / window_frames;
    return memory;
}

void detect(const Settings& settings, const Grid& grid, const Results& results,
            Interference* memory) {
    std::fill_n(results.snr_db, grid.symbols, kNoSignalDb);
    const Frame frame(settings, grid);
    if (frame.shape.antennas == 0) return;

    Contest contest(settings, frame, memory);
    const bool remembers = memory && memory->nulling && memory->fits(frame);
    if (remembers) contest.enter(Strategy::remembered);
    if (!remembers || contest.denied() || !memory_holds(contest.best())) {
        start_afresh(contest, settings, frame);
    }
    // Transmitters boost their pilots, or their data: GNU Radio's QPSK has an amplitude of 2.
    if (settings.iterations > 0 && gain_in_doubt(contest.best())) {
        contest.enter(contest.strategy(), Gain::free);
    }

    polish(contest.best());
    const bool believed =
        write_results(contest.best(), contest.denied(), contest.intruder(), results);
    std::fill_n(results.exhausted, grid.symbols, contest.exhausted());
    if (memory && believed) contest.best().remember(*memory);
}

}  // namespace gr::prox::ofdm
