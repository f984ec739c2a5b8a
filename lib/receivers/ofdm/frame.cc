// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/frame.h"

#include <cmath>

namespace gr::prox::ofdm {
namespace {

/// The mean of an exponential distribution over its geometric mean: exp of Euler's constant.
constexpr double kMeanOverGeometric = 1.781;
/// Samples over 100 dB from the typical power count as missing, which keeps all sums in range.
constexpr double kWildPower = 1e10;
/// Pilots further than this factor from 1 are taken to be in other units, and as strong as the
/// data.
constexpr double kMostBoost = 4;
/// In a comparison of powers, an outlier counts as this many times the typical power. Fading and
/// noise alone exceed that in one cell of 500 million.
constexpr float kMostPower = 20;
/// A cell with a missing sample teaches nothing. An antenna that would cost its group more than
/// this share of the cells is left out of it.
constexpr double kMostMissing = 0.1;

/// N over the median distance between the carriers.
int period_of(const std::vector<size_t>& carriers, size_t size) {
    if (carriers.size() < 2) return 1;
    std::vector<size_t> gaps(carriers.size() - 1);
    for (size_t i = 0; i < gaps.size(); ++i) gaps[i] = carriers[i + 1] - carriers[i];
    std::nth_element(gaps.begin(), gaps.begin() + gaps.size() / 2, gaps.end());
    return int(size / gaps[gaps.size() / 2]);
}

/// The geometric mean of powers, on which a few enormous ones have little effect.
class TypicalPower {
public:
    void add(double value) {
        // A product needs fewer logarithms. One more power of a float cannot take it out of range.
        constexpr double kRange = 1e200;
        product_ *= value;
        if (product_ > kRange || product_ < 1 / kRange)
            log_sum_ += std::log(product_), product_ = 1;
        ++count;
    }
    double value() const {
        return kMeanOverGeometric * std::exp((log_sum_ + std::log(product_)) / double(count));
    }

    size_t count = 0;

private:
    double product_ = 1, log_sum_ = 0;
};

/// The ports without those that are exact multiples of an earlier one. A covariance with such a
/// pair is singular. If all are, there is no noise and they stay.
std::vector<size_t> without_copies(const std::vector<size_t>& ports, const Settings& settings,
                                   const Grid& grid) {
    // Noise in this many cells is never so nearly proportional, which rounding to single precision
    // is.
    constexpr size_t kCells = 32;
    constexpr double kRounding = 1e-12;
    const auto copies = [&](size_t one, size_t other) {
        std::complex<double> cross = 0;
        double first = 0, second = 0;
        size_t count = 0;
        for (size_t cell = 0; cell < grid.symbols * settings.fft_len && count < kCells; ++cell) {
            const Sample* y = grid.samples + cell * settings.antennas;
            const std::complex<double> a = y[one], b = y[other];
            if (grid.roles[cell] == Role::unused || !std::isnormal(power(a) * power(b))) continue;
            cross += times_conj(a, b), first += power(a), second += power(b), ++count;
        }
        return count == kCells && power(cross) > (1 - kRounding) * first * second;
    };
    std::vector<size_t> kept;
    for (size_t port : ports) {
        if (std::none_of(kept.begin(), kept.end(),
                         [&](size_t other) { return copies(port, other); }))
            kept.push_back(port);
    }
    return kept.size() > 1 ? kept : ports;
}

}  // namespace

Frame::Frame(const Settings& settings, const Grid& grid)
    : shape{grid.symbols, settings.fft_len, 0},
      roles(shape.symbols, 1, shape.carriers),
      pilots(shape.symbols, 1, shape.carriers) {
    take_cells(grid);
    find_pattern();
    take_samples(settings, grid);
    compare_powers();
}

void Frame::take_cells(const Grid& grid) {
    const size_t carriers = shape.carriers;
    double energy = 0, known = 0;
    for (size_t cell = 0; cell < shape.symbols * carriers; ++cell) {
        energy += power(std::complex<double>(grid.pilots[cell]));
        known += grid.pilots[cell] != 0.0f;
    }
    if (known > 0) pilot_scale = std::sqrt(energy / known);
    if (pilot_scale > 1 / kMostBoost && pilot_scale < kMostBoost) nominal_gain = 1 / pilot_scale;

    std::vector<uint8_t> ever(carriers);
    for (size_t t = 0; t < shape.symbols; ++t) {
        for (size_t k = 0; k < carriers; ++k) {
            const Role role = grid.roles[t * carriers + k];
            roles.row(t)[k] = float(role);
            ever[k] |= role != Role::unused;
            if (role != Role::pilot) continue;
            pilots.row(t)[k] = std::complex<double>(grid.pilots[t * carriers + k]) / pilot_scale;
        }
    }
    for (size_t k = 0; k < carriers; ++k) {
        if (ever[k]) used.push_back(k);
    }
}

void Frame::find_pattern() {
    std::vector<uint8_t> ever(shape.carriers);
    std::vector<size_t> carriers;
    bool data = false;
    for (size_t t = 0; t < shape.symbols; ++t) {
        carriers.clear();
        for (size_t k : used) {
            data |= role(t, k) == Role::data;
            if (pilots.row(t)[k] == 0.0f) continue;
            carriers.push_back(k);
            ever[k] = true;
        }
        pattern.total += carriers.size();
        if (!data && !carriers.empty()) pattern.words = t + 1;
        if (carriers.size() <= pattern.count) continue;
        pattern.count = carriers.size();
        pattern.period = period_of(carriers, shape.carriers);
    }
    carriers.clear();
    for (size_t k : used) {
        if (ever[k]) carriers.push_back(k);
    }
    pattern.frame_period = std::max(pattern.period, period_of(carriers, shape.carriers));
}

void Frame::take_samples(const Settings& settings, const Grid& grid) {
    const auto each_sample = [&](size_t port, const auto& take) {
        for (size_t t = 0; t < shape.symbols; ++t) {
            for (size_t k : used) {
                const size_t cell = t * shape.carriers + k;
                if (grid.roles[cell] == Role::unused) continue;
                take(t, k, std::complex<double>(grid.samples[cell * settings.antennas + port]));
            }
        }
    };
    std::vector<TypicalPower> typical(settings.antennas);
    size_t most = 0;
    for (size_t port = 0; port < settings.antennas; ++port) {
        each_sample(port, [&](size_t, size_t, std::complex<double> y) {
            if (std::isnormal(power(y))) typical[port].add(power(y));
        });
        if (typical[port].count > 0) ports.push_back(port);
        most = std::max(most, typical[port].count);
    }
    if (settings.null_interference) ports = without_copies(ports, settings, grid);
    const auto whole = [&](size_t port) {
        return typical[port].count >= (1 - kMostMissing) * most;
    };
    const size_t nullers = std::stable_partition(ports.begin(), ports.end(), whole) - ports.begin();
    if (settings.null_interference && nullers > 1) {
        for (size_t first = 0, left = (nullers - 1) / kMaxGroup + 1; left > 0; --left) {
            groups.push_back({first, (nullers - first) / left});
            first += groups.back().count;
        }
    }

    shape.antennas = ports.size();
    samples = Rows<Sample>(shape);
    for (size_t a = 0; a < shape.antennas; ++a) {
        scales.push_back(std::sqrt(typical[ports[a]].value()));
        const double factor = 1 / scales[a];
        each_sample(ports[a], [&](size_t t, size_t k, std::complex<double> y) {
            y *= factor;
            if (power(y) < kWildPower && power(y) > 1 / kWildPower) samples.row(t, a)[k] = y;
        });
    }
}

void Frame::compare_powers() {
    double at_pilots = 0, at_data = 0, sent = 0, count = 0;
    for (size_t t = 0; t < shape.symbols; ++t) {
        for (size_t k : used) {
            float sum = 0, present = 0;
            for (size_t a = 0; a < shape.antennas; ++a) {
                const float received = power(samples.row(t, a)[k]);
                sum += std::min(received, kMostPower);
                present += received > 0;
            }
            if (role(t, k) == Role::data) {
                at_data += sum, count += present;
            } else {
                at_pilots += sum, sent += present * power(pilots.row(t)[k]);
            }
        }
    }
    gain_from_powers = nominal_gain;
    if (!(at_pilots > 0 && at_data > 0 && sent > 0)) return;
    const double gain = std::sqrt(at_data / count * sent / at_pilots);
    gain_from_powers = std::clamp(gain, 1 / kMostGain, kMostGain);
    gain_deviation = std::sqrt(1 / sent + 1 / count) / 2;
}

}  // namespace gr::prox::ofdm
