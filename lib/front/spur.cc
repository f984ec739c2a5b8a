// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/spur.h"

#include <algorithm>
#include <cmath>

#include "front/oscillator.h"

namespace gr::prox::front {
namespace {

/// A block is measured in pieces, whose scatter about the fit gives its errors.
constexpr size_t kPieces = 16;
/// The squared errors, in variances, that one complex estimate exceeds in 0.3 % of the blocks and
/// two together in 0.5 %, with a variance that is itself estimated from kPieces.
constexpr double kOneError = 7, kTwoErrors = 9.5;
/// Each block multiplies the variances by this, which gives a memory of about ten blocks.
constexpr double kForgetting = 1.2;
/// A turn by this many radians per block is straight to within -57 dB of the line.
constexpr double kStraight = 0.1;
constexpr int kMostRetunings = 3;
/// Single precision leaves this share of a line's power as error, however clean it is.
constexpr double kRounding = 1e-12;

std::complex<double> mean_of(const Sample* samples, size_t count) {
    constexpr size_t kLanes = 16;
    const float* const parts = reinterpret_cast<const float*>(samples);
    float sums[kLanes] = {};
    size_t i = 0;
    for (; i + kLanes <= 2 * count; i += kLanes) {
        for (size_t lane = 0; lane < kLanes; ++lane) sums[lane] += parts[i + lane];
    }
    std::complex<double> total;
    for (size_t lane = 0; lane < kLanes; lane += 2) total += Sample(sums[lane], sums[lane + 1]);
    for (i /= 2; i < count; ++i) total += samples[i];
    return total / double(count);
}

}  // namespace

SpurCanceller::SpurCanceller(double frequency, bool real)
    : real_(real && frequency != 0), step_(2 * kPi * frequency), silent_(kPieces) {}

double SpurCanceller::frequency() const {
    return step_ / (2 * kPi);
}

bool SpurCanceller::present() const {
    return power(fit_.level) > kOneError * fit_.level_variance;
}

bool SpurCanceller::cancel(Sample* samples, size_t count) {
    if (count < kPieces) return true;
    advance(count / 2.0);
    const Fit predicted = fit_;
    if (!started_ || !merge(measure(samples, count))) {
        fit_ = fit_alone(samples, count);
        const double before = std::abs(predicted.level), change = std::abs(fit_.level) - before;
        const double variance = predicted.level_variance + fit_.level_variance;
        const bool jumped = std::abs(change) > before / 2 && change * change > kOneError * variance;
        if (started_ && jumped) return false;
    }
    started_ = true;
    subtract(samples, count);
    retune();
    advance(count / 2.0);
    fit_.level_variance *= kForgetting;
    fit_.covariance *= kForgetting;
    fit_.slope_variance *= kForgetting;
    return true;
}

SpurCanceller::Fit SpurCanceller::measure(const Sample* samples, size_t count) {
    const double centre = (count - 1) / 2.0;
    if (step_ != 0) {
        carrier_.resize(count);
        turned_.resize(count);
        oscillate(phase_ - step_ * centre, step_, count, carrier_.data());
        unmix(samples, carrier_.data(), count, turned_.data());
        samples = turned_.data();
    }
    Value means[kPieces], sum, moment;
    double times[kPieces], spread = 0, scatter = 0;
    for (size_t p = 0; p < kPieces; ++p) {
        const size_t first = count * p / kPieces, end = count * (p + 1) / kPieces;
        means[p] = mean_of(samples + first, end - first);
        silent_[p] = means[p] == 0.0;
        times[p] = (first + end - 1) / 2.0 - centre;
        sum += means[p];
        moment += means[p] * times[p];
        spread += times[p] * times[p];
    }
    const Value level = sum / double(kPieces), slope = moment / spread;
    for (size_t p = 0; p < kPieces; ++p) scatter += power(means[p] - level - slope * times[p]);
    const double variance = scatter / (kPieces - 2) + kRounding * power(level);
    return {level, slope, variance / kPieces, 0, variance / spread};
}

SpurCanceller::Fit SpurCanceller::fit_alone(const Sample* samples, size_t count) {
    fit_ = measure(samples, count);
    for (int round = 0; round < kMostRetunings && step_ != 0 && present(); ++round) {
        if (std::abs((fit_.slope / fit_.level).imag()) * count < kStraight) break;
        retune();
        fit_ = measure(samples, count);
    }
    return fit_;
}

bool SpurCanceller::merge(const Fit& measured) {
    const double a = fit_.level_variance, b = fit_.covariance, c = fit_.slope_variance;
    const double total_a = a + measured.level_variance, total_c = c + measured.slope_variance;
    const double determinant = total_a * total_c - b * b;
    const Value level_error = measured.level - fit_.level,
                slope_error = measured.slope - fit_.slope;
    const Value u = (total_c * level_error - b * slope_error) / determinant;
    const Value v = (total_a * slope_error - b * level_error) / determinant;
    if (!((std::conj(level_error) * u + std::conj(slope_error) * v).real() < kTwoErrors)) {
        return false;
    }
    fit_.level += a * u + b * v;
    fit_.slope += b * u + c * v;
    fit_.level_variance = measured.level_variance * (a * total_c - b * b) / determinant;
    fit_.covariance = measured.level_variance * measured.slope_variance * b / determinant;
    fit_.slope_variance = measured.slope_variance * (c * total_a - b * b) / determinant;
    return true;
}

void SpurCanceller::advance(double samples) {
    phase_ = std::remainder(phase_ + step_ * samples, 2 * kPi);
    fit_.level += fit_.slope * samples;
    fit_.level_variance += samples * (2 * fit_.covariance + samples * fit_.slope_variance);
    fit_.covariance += samples * fit_.slope_variance;
}

/// Moves the turning part of the slope into the frequency.
void SpurCanceller::retune() {
    if (step_ == 0 || !present()) return;
    const double turn = (fit_.slope / fit_.level).imag();
    step_ += turn;
    fit_.slope -= Value(0, turn) * fit_.level;
}

void SpurCanceller::subtract(Sample* samples, size_t count) const {
    const Sample slope(fit_.slope);
    for (size_t p = 0; p < kPieces; ++p) {
        // Zeros stand for samples that were lost, and have no line in them.
        if (silent_[p]) continue;
        const size_t first = count * p / kPieces;
        const int length = count * (p + 1) / kPieces - first;
        const Sample start(fit_.level + fit_.slope * (first - (count - 1) / 2.0));
        const auto level = [&](int n) { return start + slope * float(n); };
        Sample* const x = samples + first;
        if (step_ == 0) {
            for (int n = 0; n < length; ++n) x[n] -= level(n);
        } else if (real_) {
            for (int n = 0; n < length; ++n)
                x[n] -= 2 * times(level(n), carrier_[first + n]).real();
        } else {
            for (int n = 0; n < length; ++n) x[n] -= times(level(n), carrier_[first + n]);
        }
    }
}

void cancel_image(Sample image, Sample* samples, size_t count) {
    for (size_t n = 0; n < count; ++n) samples[n] -= times_conj(image, samples[n]);
}

}  // namespace gr::prox::front
