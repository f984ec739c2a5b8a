// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/carrier_filter.h"

#include <cmath>

#include "front/oscillator.h"

namespace gr::prox::front {
namespace {

// The drift itself may change by its own likely size in this many symbols.
constexpr double kDriftMemory = 2e4;

}  // namespace

CarrierFilter::CarrierFilter(const CarrierModel& model)
    : model_(model), state_{0, model.frequency, 0} {
    covariance_[0][0] = 10;
    covariance_[1][1] = std::pow(0.02 + 100 * model.drift, 2);
    covariance_[2][2] = model.drift * model.drift;
}

CarrierFilter::Step CarrierFilter::step(const PhaseReading& reading) {
    const double t = reading.time - time_;
    const auto advance = [t](double& phase, double& frequency, double drift) {
        phase += t * (frequency + t / 2 * drift);
        frequency += t * drift;
    };
    auto& p = covariance_;
    time_ = reading.time;
    advance(state_[0], state_[1], state_[2]);
    for (int i = 0; i < 3; ++i) advance(p[i][0], p[i][1], p[i][2]);
    for (int i = 0; i < 3; ++i) advance(p[0][i], p[1][i], p[2][i]);
    p[0][0] += std::abs(t) * model_.phase_noise;
    p[2][2] += std::abs(t) * model_.drift * model_.drift / kDriftMemory;

    const double turns = (reading.phase - state_[0]) / (2 * kPi);
    const double innovation = 2 * kPi * (std::abs(turns) < 0.5 ? turns : turns - std::round(turns));
    const Step step{t, {state_[0], state_[1]}, p[0], p[1], innovation, p[0][0] + reading.variance};
    const double precision = 1 / step.variance;
    for (int i = 0; i < 3; ++i) {
        const double gain = step.phase_row[i] * precision;
        state_[i] += gain * innovation;
        for (int j = 0; j <= i; ++j) p[j][i] = p[i][j] -= gain * step.phase_row[j];
    }
    return step;
}

// The backward pass is Bryson and Frazier's, which inverts no matrix.
std::vector<Carrier> CarrierFilter::smooth(const CarrierModel& model,
                                           const std::vector<PhaseReading>& readings) {
    CarrierFilter filter(model);
    std::vector<Step> steps;
    steps.reserve(readings.size());
    for (const PhaseReading& reading : readings) steps.push_back(filter.step(reading));

    std::vector<Carrier> smoothed(steps.size());
    Triple adjoint{};
    const auto along = [&](const Triple& row) {
        return row[0] * adjoint[0] + row[1] * adjoint[1] + row[2] * adjoint[2];
    };
    for (size_t i = steps.size(); i-- > 0;) {
        const Step& step = steps[i];
        adjoint[0] += (step.innovation - along(step.phase_row)) / step.variance;
        smoothed[i] = {step.predicted.phase + along(step.phase_row),
                       step.predicted.frequency + along(step.frequency_row)};
        adjoint[2] += step.elapsed * (adjoint[1] + step.elapsed / 2 * adjoint[0]);
        adjoint[1] += step.elapsed * adjoint[0];
    }
    return smoothed;
}

CarrierModel CarrierFilter::likeliest(double frequency, const std::vector<PhaseReading>& readings) {
    // Linewidths up to 1e-3 of the symbol rate, and drifts up to 5e-5 of its square. A loop that is
    // wider than it needs to be slips at low SNR, so each has a handicap, in nats.
    static constexpr struct {
        double phase_noise, drift, handicap;
    } kModels[] = {{1e-5, 1e-5, 0}, {1e-5, 3e-4, 1}, {6e-4, 1e-5, 2},
                   {6e-3, 1e-5, 3}, {6e-4, 3e-4, 3}, {6e-3, 3e-4, 4}};
    CarrierModel best{frequency};
    double least = INFINITY;
    bool steady = true;
    for (const auto& [phase_noise, drift, handicap] : kModels) {
        // The wider models have a chance only where a steady carrier has already lost.
        if (handicap >= 3 && steady) break;
        CarrierFilter filter({frequency, phase_noise, drift});
        double cost = handicap, product = 1;
        for (const PhaseReading& reading : readings) {
            const Step step = filter.step(reading);
            cost += step.innovation * step.innovation / (2 * step.variance);
            product *= step.variance / reading.variance;
            if (product > 1e100) cost += std::log(product) / 2, product = 1;
        }
        cost += std::log(product) / 2;
        if (cost < least) least = cost, best = filter.model(), steady = handicap == 0;
    }
    return best;
}

}  // namespace gr::prox::front
