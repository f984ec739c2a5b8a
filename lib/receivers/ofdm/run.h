// SPDX-License-Identifier: GPL-3.0-or-later
// One run of the detector over a frame: its stages, and the steps that a strategy takes with them.
#pragma once

#include "receivers/ofdm/doppler.h"
#include "receivers/ofdm/profile.h"

namespace gr::prox::ofdm {

/// Whether the data have the amplitude of their points, or one that is to be estimated.
enum class Gain { nominal, free };

struct Task {
    const Settings& settings;
    const Frame& frame;
    Gain gain;
    int passes;             ///< the most over the data
    bool intruder = false;  ///< someone transmits over the data, but not over the sync words
};

class Run {
public:
    enum class State {
        starting,   ///< the channel is from the pilots alone
        settled,    ///< another pass would change nothing of note
        polishing,  ///< in its last passes, with filters that keep the coupling of the taps
        abandoned,  ///< its strategy does not suit the frame
        out_of_passes,
    };

    /// innovation is the first guess of how fast the channel changes; see ChannelSmoother.
    Run(const Task& task, double innovation);

    /// Finds the soft symbols and the evidence from the present channel and noise.
    void weigh(Purpose purpose);
    /// From the last weighing, which is repeated if the antennas that null have changed.
    void fit_noise();
    /// Takes all that was received for noise. With `covariances`, that may null the signal too.
    void take_all_for_noise(bool covariances);
    /// The spectra of these known cells, before there are any taps.
    Spectra first_spectra(Purpose cells);
    void revise_profile(Revision revision);
    /// Finds the channel from the last weighing. Returns its change, as ChannelSmoother does.
    double smooth();
    /// Turns the channel of each OFDM symbol with data to the phase of its pilots.
    void follow_pilots_phase();
    /// One pass over the data through all stages. Returns the change of channel and samples.
    /// A `bold` one takes the soft symbols to be certain when it fits the covariances.
    double pass(Revision revision, bool bold = false);

    /// Whether such passes would differ from the others, and are within the bound on the work.
    bool can_polish() const;

    /// -Σ log p(y | all the other cells), up to a constant. Runs can be compared by it, since it
    /// does not favour a channel with more taps.
    double cost();
    /// Leaves what Purpose::decide gives for one OFDM symbol in soft().
    Totals decide(size_t t);
    /// The data's amplitude that the last pass suggests, or the present one if it fits.
    double suggested_gain() const;
    void remember(Interference& memory) const { noise_.remember(soft_.residuals, memory); }

    const Task& task() const { return task_; }
    const Frame& frame() const { return task_.frame; }
    int passes() const { return passes_; }
    double data_gain() const { return data_gain_; }
    const Totals& totals() const { return totals_; }
    const SoftSymbols& soft() const { return soft_; }
    ChannelSmoother& smoother() { return smoother_; }
    const ChannelSmoother& smoother() const { return smoother_; }
    DelayProfile& profile() { return profile_; }
    const DelayProfile& profile() const { return profile_; }
    NoiseModel& noise() { return noise_; }
    const NoiseModel& noise() const { return noise_; }

    State state = State::starting;
    /// How well the pilots predicted each other, if a strategy measured that before the data had
    /// any say.
    std::optional<Fit> first_votes;

private:
    Weighing weighing(Purpose purpose) const;
    double full_work() const;

    Task task_;
    double data_gain_;
    math::Fft fft_;
    SoftSymbols soft_;
    NoiseModel noise_;
    LeakageCanceller leakage_;
    DelayProfile profile_;
    ChannelSmoother smoother_;
    Purpose purpose_ = Purpose::learn;
    Totals totals_;
    std::optional<double> cost_;
    int passes_ = 0;
    bool leaking_ = true;
};

}  // namespace gr::prox::ofdm
