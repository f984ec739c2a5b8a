// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/verdict.h"

#include <cfloat>
#include <cmath>

#include "mapping/llr.h"
#include "receivers/ofdm/slips.h"
#include "simd/matrix.h"

namespace gr::prox::ofdm {
namespace {

/// Fading alone makes the data's power differ from that of a few pilots by 1.3 dB, or this much
/// in the logarithm of the amplitude.
constexpr double kPowersScatter = 0.15;
/// Pilots vote 1 for the right channel, and 0 on average for any other.
constexpr double kLeastVote = 0.5;
/// Votes of this weight, ten full ones, stay above an eighth by over five standard deviations.
constexpr double kEnoughVotes = 40, kLeastFirstVote = 0.125;
/// The sync words are held against the channel this many OFDM symbols after them, by when a run
/// that has left their channel has arrived at the other.
constexpr size_t kWordsLag = 3;
/// They can judge only a channel that keeps this much of itself over as long. They deny one of
/// which they show less than this part: two users on four antennas have about 0.5 in common.
constexpr double kHoldsStill = 0.8, kLeastAgreement = 0.7;
/// Under an intruder, a twentieth of the carriers that have turned to it or slipped is too much.
constexpr double kCloseAgreement = 0.95;
/// Carriers that have turned to it can count for little in that sum, so this many bands are also
/// judged alone. Each has four carriers in IEEE 802.11.
constexpr size_t kBands = 13;
/// Clean sync words with this share of their power along the channel differ from it only in level.
constexpr double kSameDirection = 0.9;
/// The sync words' floor is known to about 1 dB. Data with 5 dB more noise have someone else in
/// them.
constexpr double kIntrusion = 3;
/// That transmitter's pilots bear out any mixture of the two, and the nearest points of 16-QAM fit
/// any mixture with LLRs that expect about 4 % of the bits to be wrong. A true fit must do better.
constexpr double kMostErrorsUnderIntruder = 0.02;
/// An OFDM symbol of which this share is expected to have slipped is not valid.
constexpr double kMostSlipped = 0.25;

/// Σ left[t]ᴴ Q⁻¹ right[u] over the carriers, with the noise of OFDM symbol t.
math::Value weighted_product(const Precision& precision, const Rows<Sample>& left, size_t t,
                             const Rows<Sample>& right, size_t u) {
    std::vector<Sample> weighted(precision.shape.carriers);
    math::Value sum = 0;
    for (const Branch& branch : precision.branches) {
        for (size_t i = 0; i < branch.count; ++i) {
            precision.apply(t, branch, i, right, u, branch.first, weighted.data());
            sum += simd::inner_product(left.row(t, branch.first + i), weighted.data(),
                                       weighted.size());
        }
    }
    return sum;
}

bool voted_down(const Fit& votes) {
    return votes.ratio() < std::min(kLeastVote, 1 - kSignificant / std::sqrt(2 * votes.energy));
}

/// The data alone can settle on a channel that does not fit the pilots, as one turned by 2π / M.
bool pilots_deny(const Run& run, const Fit& votes) {
    // With enough taps the data can be turned to agree with any pilots. So pilots that end up
    // predicted far better than they predicted each other were not what was sent.
    if (run.first_votes && run.profile().pilots_overdetermine() && votes.energy > kEnoughVotes &&
        run.first_votes->correlation < kLeastFirstVote * votes.energy) {
        return true;
    }
    return !(votes.energy > Fit::kLeastEnergy) || voted_down(votes);
}

/// Whether the sync words show less than `least` of the data's channel, on the used carriers of a
/// band.
bool words_differ(const Run& run, double least, Band band) {
    const Frame& frame = run.frame();
    const auto [symbols, carriers, antennas] = frame.shape;
    const size_t words = frame.pattern.words;
    if (words == 0 || words == symbols) return false;
    const size_t low = frame.used[band.first], high = frame.used[band.end - 1] + 1;
    const size_t word = words - 1, lag = std::min(kWordsLag, (symbols - words + 1) / 2);
    const size_t t = word + lag, later = std::min(t + lag, symbols - 1);

    // The last word as the channel at t would give it, and as the later channel would.
    Rows<Sample> expected(t + 1, antennas, carriers), moved(1, antennas, carriers);
    Sample along = 0;
    float sent = 0, received = 0;
    for (size_t a = 0; a < antennas; ++a) {
        const Sample *pilots = frame.pilots.row(word), *y = frame.samples.row(word, a);
        rows::product(run.smoother().channel().row(t, a), pilots, false, carriers,
                      expected.row(t, a));
        rows::product(run.smoother().channel().row(later, a), pilots, false, carriers,
                      moved.row(0, a));
        for (size_t k = 0; k < carriers; ++k) {
            if (y[k] == 0.0f || k < low || k >= high) expected.row(t, a)[k] = 0;
        }
        along += simd::inner_product(expected.row(t, a), y, carriers);
        sent += simd::inner_product(expected.row(t, a), expected.row(t, a), carriers).real();
        received += simd::inner_product(y + low, y + low, high - low).real();
    }
    if (power(along) > kSameDirection * sent * received) return false;

    const Precision& precision = run.noise().precision();
    const double energy = weighted_product(precision, expected, t, expected, t).real();
    if (!(energy > Fit::kLeastEnergy)) return false;
    const double held = std::abs(weighted_product(precision, expected, t, moved, 0)) / energy;
    const double shown =
        std::abs(weighted_product(precision, expected, t, frame.samples, word)) / energy;
    return held > kHoldsStill &&
           shown + kSignificant / std::sqrt(2 * energy) < least * std::min(held, 1.0);
}

/// Whether decisions under an intruder are too clear to be a fit of the points to a mixture.
bool stand_out(const Run& run, float* llrs, size_t count) {
    // The pilots may be the intruder's too, so only a phase that goes on evenly ties the data to
    // the sync words. A change of half a step of the constellation may have been one of a whole
    // step.
    const double half_step = kPi / double(std::min<size_t>(run.task().settings.points.size(), 8));
    for (size_t t = 2; t < run.frame().shape.symbols; ++t) {
        const math::Value change =
            times_conj(run.smoother().transition(t), run.smoother().transition(t - 1));
        if (std::abs(std::arg(change)) > half_step) return false;
    }
    const size_t used = run.frame().used.size(), width = (used - 1) / kBands + 1;
    if (words_differ(run, kCloseAgreement, {0, used})) return false;
    for (size_t first = 0; first < used; first += width) {
        if (words_differ(run, kLeastAgreement, {first, std::min(first + width, used)}))
            return false;
    }
    // An intruder that is not nulled is the same on all antennas, which then count as one.
    const float share = run.noise().nulling() ? 1 : 1 / float(run.frame().shape.antennas);
    double errors = 0;
    for (size_t i = 0; i < count; ++i)
        errors += 1 / (1 + std::exp(double(std::abs(llrs[i] *= share))));
    return errors < kMostErrorsUnderIntruder * double(count);
}

void write_channel(const Run& run, Span span, const Results& results) {
    const Frame& frame = run.frame();
    const size_t ports = run.task().settings.antennas;
    const auto bounded = [](double value) {
        return float(std::clamp<double>(value, -FLT_MAX, FLT_MAX));
    };
    for (size_t t = 0; t < frame.shape.symbols; ++t) {
        std::copy(span.begin(), span.end(), results.delay_spread + 2 * t);
        for (size_t a = 0; a < frame.shape.antennas; ++a) {
            const Sample* channel = run.smoother().channel().row(t, a);
            const float* precision = run.noise().precision().own.row(t, a);
            const double scale = frame.scales[a], gain = scale / frame.pilot_scale;
            for (size_t k : frame.used) {
                const size_t at = (t * frame.shape.carriers + k) * ports + frame.ports[a];
                results.channel[at] = {bounded(gain * channel[k].real()),
                                       bounded(gain * channel[k].imag())};
                results.noise[at] = bounded(scale / std::sqrt(precision[k]));
            }
        }
    }
}

}  // namespace

bool signal_dominates(const Run& run, double part) {
    const Frame& frame = run.frame();
    for (size_t a = 0; a < frame.shape.antennas; ++a) {
        double surplus = 0;
        for (size_t t = 0; t < frame.shape.symbols; ++t) {
            // Not from the channel, of which nulling leaves the part along an interferer unknown.
            const Sample* y = frame.samples.row(t, a);
            const float *precision = run.noise().precision().own.row(t, a),
                        *trust = run.soft().trust.row(t, a);
            for (size_t k : frame.used)
                surplus += trust[k] * (power(y[k]) - float(1 + part) / precision[k]);
        }
        if (surplus < 0) return false;
    }
    return true;
}

bool gain_in_doubt(const Run& run) {
    // 16-QAM at a wrong amplitude can fit some of its own points, which only the powers give away.
    const Frame& frame = run.frame();
    const double off = std::abs(std::log(frame.gain_from_powers / run.data_gain()));
    return run.suggested_gain() != run.data_gain() || pilots_deny(run, run.totals().pilots) ||
           off > std::max(kSignificant * frame.gain_deviation, kPowersScatter);
}

bool words_deny(const Run& run) {
    return words_differ(run, kLeastAgreement, {0, run.frame().used.size()});
}

bool intruder(const Run& run, double noise_on_words) {
    const Frame& frame = run.frame();
    double noise = 0, cells = 0;
    for (size_t t = frame.pattern.words; t < frame.shape.symbols && noise_on_words < 1; ++t) {
        for (size_t a = 0; a < frame.shape.antennas; ++a) {
            const float *powers = run.soft().residuals.powers.row(t, a),
                        *counts = run.soft().residuals.counts.row(t, a);
            for (size_t k : frame.used) noise += powers[k], cells += counts[k];
        }
    }
    return noise > kIntrusion * noise_on_words * cells;
}

bool memory_holds(const Run& run) {
    return run.state != Run::State::abandoned && run.noise().agrees(run.soft().residuals);
}

bool write_results(Run& run, bool denied, bool intruder, const Results& results) {
    const Frame& frame = run.frame();
    const std::vector<Sample>& points = run.task().settings.points;
    const size_t count = points.size(), bits = size_t(std::log2(count));
    const Span span = run.profile().span();
    const bool can_slip = length(span) > frame.pattern.frame_period;
    write_channel(run, span, results);

    Fit votes;
    std::vector<size_t> ends;
    for (size_t t = 0, index = 0; t < frame.shape.symbols; ++t) {
        const Totals totals = run.decide(t);
        votes.add(totals.votes);
        const size_t first = index;
        for (size_t k : frame.used) {
            if (frame.role(t, k) != Role::data) continue;
            float costs[kMaxPoints];
            for (size_t i = 0; i < count; ++i) costs[i] = run.soft().costs.row(0, i)[k];
            results.symbols[index] =
                mapping::llrs_from_costs(costs, count, results.llr + index * bits);
            results.equalised[index++] = run.soft().equalised.row(0)[k];
        }
        ends.push_back(index);
        const double snr =
            totals.signal * std::pow(run.data_gain(), 2) / std::max(totals.samples, 1.0);
        results.snr_db[t] = std::max(float(10 * std::log10(snr)), kNoSignalDb);
        // One OFDM symbol can be turned by a step of the constellation, which only its pilots show.
        results.valid[t] = results.snr_db[t] > kNoSignalDb && !voted_down(totals.votes);
        if (!can_slip || index == first) continue;
        const double slipped = allow_for_slips(frame, run.noise().precision(), t, points,
                                               results.symbols + first, results.llr + first * bits);
        results.valid[t] &= slipped < kMostSlipped;
    }
    const bool lost = intruder && !stand_out(run, results.llr, ends.back() * bits);
    const bool believed = !denied && !lost && !pilots_deny(run, votes);
    for (size_t t = 0, first = 0; t < frame.shape.symbols; first = ends[t++]) {
        results.valid[t] &= believed;
        if (!results.valid[t])
            std::fill(results.llr + first * bits, results.llr + ends[t] * bits, 0);
    }
    return believed;
}

}  // namespace gr::prox::ofdm
