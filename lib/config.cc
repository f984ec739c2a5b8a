// SPDX-License-Identifier: GPL-3.0-or-later
// Limits and defaults.
#include <gnuradio/prox/types.h>

#include <cmath>
#include <sstream>
#include <stdexcept>

namespace gr::prox {
namespace {

template <typename T>
void require(const char* name, T value, T low, T high) {
    if (value >= low && value <= high) return;
    std::ostringstream message;
    message << name << " is " << value << "; it must be from " << low << " to " << high;
    throw std::invalid_argument(message.str());
}

void check_fixed_point(const Config& config) {
    if (config.modulation == Modulation::psk8) {
        throw std::invalid_argument("modulation is '8psk'; fixed arithmetic has bpsk and qpsk");
    }
    if (config.algorithm != Algorithm::prox && config.algorithm != Algorithm::aprox) {
        throw std::invalid_argument("arithmetic is 'fixed'; algorithm must then be prox or aprox");
    }
    int exponent;
    if (std::frexp(config.rho, &exponent) != 0.5f || config.rho < 2) {
        std::ostringstream message;
        message << "rho is " << config.rho
                << "; in fixed arithmetic it must be a power of two from 2 to 2048";
        throw std::invalid_argument(message.str());
    }
}

// The defaults come from searches at 1 % SER over B from 2 to 512 and K from 4 to 64.

float default_alpha_scale(const Config& config) {
    if (config.algorithm != Algorithm::aprox) return 1.03f;
    // With many antennas a slot the detector works at so low an SNR that noise fills the diagonal
    // of G, and the loop converges slowly. A negative α takes some of that noise off.
    const size_t antennas_per_slot = config.antennas / config.slots();
    return antennas_per_slot < 4 ? 1.0f / 256 : antennas_per_slot < 8 ? -0.2f : -0.25f;
}

float default_rho(const Config& config) {
    if (config.algorithm == Algorithm::aprox && config.alpha_scale < 0) return 4;
    if (config.algorithm == Algorithm::refined || config.algorithm == Algorithm::ml) {
        // This loop adds up K terms of size 1, so its gain falls with K to put off saturation.
        return config.data_slots < 6 ? 1 : config.data_slots < 24 ? 0.5f : 0.25f;
    }
    return 2;
}

}  // namespace

Config resolve(Config config) {
    require<size_t>("antennas", config.antennas, 1, kMaxAntennas);
    require<size_t>("data_slots", config.data_slots, 1, kMaxDataSlots);
    if (config.iterations == 0) config.iterations = config.algorithm == Algorithm::taser ? 10 : 5;
    if (config.alpha_scale == 0) config.alpha_scale = default_alpha_scale(config);
    if (config.rho == 0) config.rho = default_rho(config);

    require("iterations", config.iterations, 1, 1000);
    // PrOX's inverse exists only for α > λmax.
    require("alpha_scale", config.alpha_scale,
            config.algorithm == Algorithm::prox ? 1.0001f : -0.5f, 1e6f);
    require("|alpha_scale|", std::abs(config.alpha_scale), 1e-6f, 1e6f);
    require("rho", config.rho, 1e-3f, 2048.0f);
    require<size_t>("node_budget", config.node_budget, 1, 1000000000000);
    require<size_t>("threads", config.threads, 1, 256);
    if (config.algorithm == Algorithm::taser && config.modulation == Modulation::psk8) {
        throw std::invalid_argument("modulation is '8psk'; taser has bpsk and qpsk");
    }
    if (config.fixed_point) check_fixed_point(config);
    return config;
}

}  // namespace gr::prox
