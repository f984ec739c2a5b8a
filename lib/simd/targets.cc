// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/prox/simd.h>

#include <hwy/highway.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <stdexcept>

namespace gr::prox {
namespace {

struct Target {
    std::string name;
    int64_t bit;
};

const std::vector<Target>& available() {
    static const std::vector<Target> targets = [] {
        const Target known[] = {{"avx512", HWY_AVX3},
                                {"avx2", HWY_AVX2},
                                {"neon", HWY_ARCH_ARM_A64 ? HWY_STATIC_TARGET : 0},
                                {"scalar", HWY_EMU128 | HWY_SCALAR}};
        const int64_t usable = HWY_SUPPORTED_TARGETS & HWY_TARGETS;
        std::vector<Target> found;
        for (const Target& target : known) {
            if (target.bit & usable) found.push_back({target.name, target.bit & HWY_TARGETS});
        }
        return found;
    }();
    return targets;
}

std::string choose() {
    const char* variable = std::getenv("GR_PROX_SIMD");
    if (!variable || !*variable) return available().front().name;

    std::string wanted = variable;
    std::transform(wanted.begin(), wanted.end(), wanted.begin(),
                   [](unsigned char letter) { return std::tolower(letter); });
    if (wanted == "avx3" || wanted == "avx-512") wanted = "avx512";
    if (wanted == "emu128") wanted = "scalar";

    std::string choices;
    for (const Target& target : available()) {
        if (target.name == wanted) {
            hwy::GetChosenTarget().Update(target.bit);
            return target.name;
        }
        choices += (choices.empty() ? "" : ", ") + target.name;
    }
    throw std::invalid_argument("GR_PROX_SIMD is '" + std::string(variable) +
                                "'; this machine has " + choices);
}

}  // namespace

std::vector<std::string> simd_targets() {
    std::vector<std::string> names;
    for (const Target& target : available()) names.push_back(target.name);
    return names;
}

const std::string& simd_target() {
    static const std::string chosen = choose();
    return chosen;
}

}  // namespace gr::prox
