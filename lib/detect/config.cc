// SPDX-License-Identifier: GPL-3.0-or-later
// Limits and defaults.
#include <gnuradio/prox/types.h>

#include <cmath>
#include <sstream>
#include <stdexcept>

#include "detect/algorithms.h"
#include "detect/refusals.h"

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

void check_qam(const Config& config) {
    if (config.fixed_point)
        throw std::invalid_argument("modulation is '16qam'; fixed arithmetic has bpsk and qpsk");
    if (config.differential)
        throw std::invalid_argument("modulation is '16qam'; differential signalling needs PSK");
}

}  // namespace

void refuse_modulation(const Config& config, Modulation modulation) {
    if (config.modulation != modulation) return;
    std::string algorithm;
    for (const auto& [name, value] : algorithms()) {
        if (value == config.algorithm) algorithm = name;
    }
    throw std::invalid_argument(modulation == Modulation::psk8
                                    ? "modulation is '8psk'; " + algorithm + " has bpsk and qpsk"
                                    : "modulation is '16qam'; " + algorithm +
                                          " needs PSK, so use refined, mrc or mrc-dd");
}

Config resolve(Config config) {
    require<size_t>("antennas", config.antennas, 1, kMaxAntennas);
    require<size_t>("data_slots", config.data_slots, 1, kMaxDataSlots);
    if (config.modulation == Modulation::qam16) {
        check_qam(config);
        // PrOX needs points of one modulus. It is the default, so its successor stands in.
        if (config.algorithm == Algorithm::prox) config.algorithm = Algorithm::refined;
    }
    resolve_for_algorithm(config);
    if (config.iterations == 0) config.iterations = 5;
    if (config.alpha_scale == 0) config.alpha_scale = 1.03f;
    if (config.rho == 0) config.rho = 2;

    require("iterations", config.iterations, 1, 1000);
    // PrOX's inverse exists only for α > λmax.
    require("alpha_scale", config.alpha_scale,
            config.algorithm == Algorithm::prox ? 1.0001f : -0.5f, 1e6f);
    require("|alpha_scale|", std::abs(config.alpha_scale), 1e-6f, 1e6f);
    require("rho", config.rho, 1e-3f, 2048.0f);
    require<size_t>("node_budget", config.node_budget, 1, 1000000000000);
    require<size_t>("threads", config.threads, 1, 256);
    require<size_t>("window", config.window, 1, kMaxWindow);
    if (config.null_interference && config.window > 1) {
        require<size_t>("with interference 'null', antennas", config.antennas, 1,
                        kMaxNullingAntennas);
    }
    if (config.fixed_point) check_fixed_point(config);
    return config;
}

}  // namespace gr::prox
