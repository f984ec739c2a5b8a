// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/known_symbols.h"

#include <algorithm>
#include <cmath>

#include "front/oscillator.h"
#include "front/pulse.h"

namespace gr::prox::front {
namespace {

using Wide = std::complex<double>;

/// Cuts value off at ±limit, and takes 0/0 as 0.
double limited(double value, double limit) {
    return std::isnan(value) ? 0 : std::clamp(value, -limit, limit);
}

}  // namespace

AntennaFit::AntennaFit(const Sample* rows, size_t antennas, const Sample* symbols, size_t count,
                       double frequency)
    : frequency(frequency), channel(antennas), dc(antennas), gain(antennas) {
    std::vector<Sample> sent(count);
    Oscillator carrier(0, frequency);
    Wide sent_sum;
    for (size_t n = 0; n < count; ++n) {
        sent[n] = times(symbols[n], carrier.next());
        sent_sum += sent[n];
    }
    const double length = count;
    const double sent_energy = length - power(sent_sum) / length;

    for (size_t b = 0; b < antennas; ++b) {
        Wide sum, match;
        double energy = 0;
        for (size_t n = 0; n < count; ++n) {
            const Wide y = rows[n * antennas + b];
            sum += y;
            match += times_conj(y, Wide(sent[n]));
            energy += power(y);
        }
        const double varying = energy - power(sum) / length;
        if (!(varying > 1e-11 * energy + 1e-32)) continue;
        const Wide h = (match - times_conj(sum, sent_sum) / length) / sent_energy;
        // The filters' own interference is 40 dB down, so no antenna is better than that.
        const double residue = std::max(varying - power(h) * sent_energy, 1e-4 * varying);
        channel[b] = h;
        dc[b] = (sum - times(h, sent_sum)) / length;
        gain[b] = std::sqrt((length - 2) / residue);
    }
}

double AntennaFit::total_snr() const {
    double total = 0;
    for (size_t b = 0; b < gain.size(); ++b) total += power(channel[b] * gain[b]);
    return total;
}

size_t AntennaFit::live() const {
    return gain.size() - std::count(gain.begin(), gain.end(), 0.0f);
}

void AntennaFit::combine(const Sample* rows, size_t count, Sample* out) const {
    const size_t antennas = gain.size();
    const float scale = 1 / std::max(total_snr(), 1e-9);
    std::fill_n(out, count, Sample());
    for (size_t b = 0; b < antennas; ++b) {
        const Sample weight = channel[b] * gain[b] * scale * gain[b], offset = dc[b];
        for (size_t n = 0; n < count; ++n) {
            out[n] += times_conj(rows[n * antennas + b] - offset, weight);
        }
    }
    Oscillator carrier(0, frequency);
    for (size_t n = 0; n < count; ++n) out[n] = times_conj(out[n], carrier.next());
}

Sample agreement(const Sample* combined, const Sample* symbols, size_t count) {
    Sample sum;
    for (size_t n = 0; n < count; ++n) sum += times_conj(combined[n], symbols[n]);
    return sum / float(count);
}

double timing_error(const Sample* combined, const Sample* symbols, size_t count, double rolloff) {
    // The slope of p(1 - t) - p(1 + t) at t = 0, for the raised-cosine pulse p.
    const double slope = (raised_cosine(0.99, rolloff) - raised_cosine(1.01, rolloff)) / 0.01;
    const Sample skew =
        agreement(combined + 1, symbols, count - 1) - agreement(combined, symbols + 1, count - 1);
    const Sample level = agreement(combined, symbols, count);
    return limited(times_conj(skew, level).real() / (slope * power(level)), 0.4);
}

double frequency_error(const Sample* combined, const Sample* symbols, size_t count) {
    const double length = count;
    Sample moment;
    for (size_t n = 0; n < count; ++n) {
        moment += float(n - (length - 1) / 2) * times_conj(combined[n], symbols[n]);
    }
    const Sample level = agreement(combined, symbols, count);
    const double spread = length * (length * length - 1) / 12;
    return limited(times_conj(moment, level).imag() / (spread * power(level)), kPi / length);
}

}  // namespace gr::prox::front
