// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/symbols.h"

#include <cmath>

#include "receivers/ofdm/alphabet.h"
#include "receivers/ofdm/group_algebra.h"

namespace gr::prox::ofdm {
namespace {

template <typename Algebra>
class CellWeigher {
public:
    CellWeigher(const Pass& pass, SoftSymbols& soft)
        : pass_(pass), soft_(soft), algebra_(pass.frame.shape), groups_(pass.frame.shape.groups) {
        const Shape& shape = pass.frame.shape;
        for (size_t b = 0; b < shape.antennas(); ++b) {
            groups_[b / shape.members].alive += pass.frame.scales[b] > 0;
        }
    }

    PerPoint costs;     ///< the negative log-likelihood of each point
    Value matched = 0;  ///< μᴴ S⁻¹ y
    double sinr = 0;    ///< μᴴ S⁻¹ μ
    size_t present = 0;

    void weigh(size_t t, size_t k, const Alphabet& alphabet, Fit& fit) {
        const size_t count = alphabet.points.size();
        costs.fill(0);
        matched = sinr = 0;
        present = 0;
        for (size_t g = 0; g < groups_.size(); ++g) {
            predict(t, g, k);
            if (groups_[g].present) add_costs(groups_[g], alphabet);
        }
        const double least = *std::min_element(costs.begin(), costs.begin() + count);
        double total = 0;
        for (size_t i = 0; i < count; ++i) {
            total += chances_[i] = costs[i] - least < 20 ? std::exp(least - costs[i]) : 0;
        }
        if (pass_.last) soft_.cost += least - std::log(total);
        Value mean = 0;
        double energy = 0;
        for (size_t i = 0; i < count; ++i) {
            chances_[i] /= total;
            mean += chances_[i] * alphabet.points[i];
            energy += chances_[i] * power(alphabet.points[i]);
        }
        soft_.means[t * pass_.frame.shape.carriers + k] = mean;
        for (size_t g = 0; g < groups_.size(); ++g) {
            if (groups_[g].present) report(t, g, k, count, mean, energy, fit);
        }
    }

private:
    using Vector = typename Algebra::Vector;
    using Matrix = typename Algebra::Matrix;

    struct Group {
        Vector y, channel;
        Matrix noise, uncertainty, inverse;
        size_t alive = 0, present = 0;
        PerPoint trust;
        bool rings = false;
    };

    void predict(size_t t, size_t g, size_t k) {
        Group& group = groups_[g];
        group.y = algebra_.vector(pass_.samples.row(t, g) + k);
        group.noise = algebra_.matrix(pass_.noise.row(t, g) + k);
        present += group.present = algebra_.mask(group.y, group.noise);
        if (!group.present) return;
        const Matrix precision = algebra_.inverse(algebra_.loaded(
            algebra_.matrix(pass_.channel.matrix.row(t, g) + k), 1e-6 * kLeastNoise));
        // Where this cell is all that is known, rounding must not make the difference negative.
        constexpr double kNearlyAll = 1 - 1e-6;
        const Matrix own = algebra_.matrix(pass_.evidence.matrix.row(t, g) + k);
        group.uncertainty = algebra_.inverse(precision - kNearlyAll * own);
        const Vector mean = algebra_.vector(pass_.channel.vector.row(t, g) + k);
        const Vector score = algebra_.vector(pass_.evidence.vector.row(t, g) + k) - own * mean;
        group.channel = mean - kNearlyAll * (group.uncertainty * score);
    }

    void add_costs(Group& group, const Alphabet& alphabet) {
        // Gaussian noise gives a greater distance in one cell of some thousands.
        const double far = group.present + 3.5 * (std::sqrt(double(group.present)) + 1);
        for (size_t ring = 0; ring < alphabet.rings.size(); ++ring) {
            const double energy = alphabet.rings[ring];
            group.inverse = algebra_.inverse(group.noise + energy * group.uncertainty);
            const double log_det = alphabet.rings.size() > 1 || pass_.last ? algebra_.log_det() : 0;
            const Vector weights = group.inverse * group.channel;
            const Value cross = algebra_.dot(weights, group.y);
            const double fixed = algebra_.dot(group.y, group.inverse * group.y).real() +
                                 energy * algebra_.dot(weights, group.channel).real();
            for (size_t i = 0; i < alphabet.points.size(); ++i) {
                if (alphabet.ring_of[i] != ring) continue;
                const double distance = fixed - 2 * times_conj(cross, alphabet.points[i]).real();
                group.trust[i] = distance > far ? far / distance : 1;
                costs[i] +=
                    log_det + (distance > far ? far * (1 - std::log(group.trust[i])) : distance);
            }
        }
        group.rings = alphabet.rings.size() > 1;
    }

    void report(size_t t, size_t g, size_t k, size_t count, Value mean, double energy, Fit& fit) {
        const Group& group = groups_[g];
        double trust = 0;
        for (size_t i = 0; i < count; ++i) trust += chances_[i] * group.trust[i];
        soft_.trust.row(t, g)[k] = trust;
        const double variance = std::max(energy - power(mean), 0.0);
        const Matrix inverse = group.rings
                                   ? algebra_.inverse(group.noise + energy * group.uncertainty)
                                   : group.inverse;
        const Vector weights = trust * (inverse * group.channel);
        const Value cross = algebra_.dot(weights, group.y);
        const double gain = algebra_.dot(weights, group.channel).real();
        matched += cross;
        sinr += gain;
        fit.correlation += times_conj(cross, mean).real();
        fit.energy += energy * gain;
        if (count == 1 && energy * gain > 1e-9 * trust) {
            const double snr = energy * gain / trust, reach = 2 + 3 / std::sqrt(snr);
            const double vote = times_conj(cross, mean).real() / (energy * gain);
            soft_.pilot_votes.correlation +=
                std::min(snr, 4.0) * std::clamp(vote, 1 - reach, 1 + reach);
            soft_.pilot_votes.energy += std::min(snr, 4.0);
        }

        // The symbol's variance acts as further noise on what the cell says of the channel.
        const Matrix spread = variance * algebra_.outer(group.channel);
        const Matrix blurred =
            trust * algebra_.inverse(group.noise + spread + variance * group.uncertainty);
        // The vector is the score, conj(E x) y - E|x|² μ, taken from μ with the matrix's weight.
        // A short average overstates a covariance, and the score would then drive μ through zero.
        const Vector matched_y = algebra_.scaled(std::conj(mean), group.y);
        const Vector target = pass_.frame.shape.members == 1
                                  ? matched_y - variance * group.channel
                                  : power(mean) / (energy + 1e-300) * matched_y;
        algebra_.store(power(mean) * blurred, soft_.evidence.matrix.row(t, g) + k);
        algebra_.store(blurred * target, soft_.evidence.vector.row(t, g) + k);

        // Q S⁻¹ takes the channel's error out of the residual, and some of the noise with it.
        if (group.present < group.alive) return;
        Matrix noise = group.noise;
        algebra_.silence(group.y, noise);
        const Matrix errors =
            algebra_.outer(group.y - algebra_.scaled(mean, group.channel)) + spread;
        algebra_.store(trust * algebra_.sandwich(noise, algebra_.sandwich(inverse, errors)),
                       soft_.residuals.products.row(t, g) + k);
        soft_.residuals.counts.row(t, g)[k] =
            std::min(algebra_.trace_of_product(noise, inverse) / double(group.present), 1.0);
    }

    const Pass& pass_;
    SoftSymbols& soft_;
    Algebra algebra_;
    std::vector<Group> groups_;
    PerPoint chances_;
};

template <typename Algebra>
void weigh_all(const Pass& pass, SoftSymbols& soft, const Results* results) {
    const Frame& frame = pass.frame;
    CellWeigher<Algebra> cell(pass, soft);
    Alphabet data, pilot;
    for (Sample point : pass.points) data.add(pass.data_gain * Value(point));
    pilot.add(1);
    const size_t count = pass.points.size(), bits = size_t(std::log2(count));
    for (size_t t = 0, index = 0; t < frame.shape.symbols; ++t) {
        double signal = 0, samples = 0;
        for (size_t k : frame.used) {
            if (frame.role(t, k) == Role::pilot) {
                pilot.points[0] = frame.pilot(t, k);
                pilot.rings[0] = power(pilot.points[0]);
                cell.weigh(t, k, pilot, soft.pilots);
            } else if (frame.role(t, k) == Role::data && pass.with_data) {
                cell.weigh(t, k, data, soft.data);
                if (!results) continue;
                write_bits(cell.costs, count, results->symbols[index], results->llr + index * bits);
                results->equalised[index] =
                    Sample(cell.matched / (cell.sinr * pass.data_gain + 1e-9));
                ++index;
            } else {
                continue;
            }
            signal += cell.sinr * pass.data_gain * pass.data_gain;
            samples += double(cell.present);
        }
        if (!results) continue;
        results->valid[t] = signal > 1e-6 * samples;
        results->snr_db[t] = results->valid[t] ? float(10 * std::log10(signal / samples)) : -60;
    }
}

}  // namespace

void weigh_symbols(const Pass& pass, SoftSymbols& soft, const Results* results) {
    soft.pilots = soft.data = soft.pilot_votes = {};
    soft.cost = 0;
    soft.evidence.vector.fill(0);
    soft.evidence.matrix.fill(0);
    soft.residuals.products.fill(0);
    soft.residuals.counts.fill(0);
    if (pass.frame.shape.members == 1) return weigh_all<OneAntenna>(pass, soft, results);
    weigh_all<SeveralAntennas>(pass, soft, results);
}

}  // namespace gr::prox::ofdm
