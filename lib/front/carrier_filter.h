// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter and smoother for a carrier's phase, frequency and drift.
//
// Time is in symbol periods, and phase in radians. The phase follows the frequency, and also takes
// a random walk, which is the oscillators' phase noise.
#pragma once

#include <array>
#include <vector>

namespace gr::prox::front {

struct PhaseReading {
    double time, phase, variance;  ///< the phase may be off by whole turns
};

struct Carrier {
    double phase, frequency;
};

/// What to expect of a carrier.
struct CarrierModel {
    double frequency;           ///< at time 0, to within some hundredths of a radian per symbol
    double phase_noise = 1e-5;  ///< rad² per symbol, which is 2π times the linewidth
    double drift = 1e-5;        ///< the likely size of the frequency's change per symbol
};

class CarrierFilter {
public:
    /// The phase at time 0 is unknown.
    explicit CarrierFilter(const CarrierModel& model);

    const CarrierModel& model() const { return model_; }

    /// Readings come in the order of time. Returns the share of this one in the new estimate.
    double update(const PhaseReading& reading) {
        return 1 - reading.variance / step(reading).variance;
    }

    Carrier predict(double time) const {
        const double ahead = time - time_;
        return {state_[0] + ahead * (state_[1] + ahead / 2 * state_[2]),
                state_[1] + ahead * state_[2]};
    }

    /// The carrier at each reading's time, from the readings before and after it.
    static std::vector<Carrier> smooth(const CarrierModel& model,
                                       const std::vector<PhaseReading>& readings);

    /// The phase noise and drift that explain the readings best. A steady carrier is preferred.
    static CarrierModel likeliest(double frequency, const std::vector<PhaseReading>& readings);

private:
    using Triple = std::array<double, 3>;

    /// One update: the time that passed, what was predicted, and how far off that was.
    struct Step {
        double elapsed;
        Carrier predicted;
        Triple phase_row, frequency_row;  // of the prediction's covariance
        double innovation, variance;
    };
    Step step(const PhaseReading& reading);

    CarrierModel model_;
    double time_ = 0;
    Triple state_;
    std::array<Triple, 3> covariance_{};
};

}  // namespace gr::prox::front
