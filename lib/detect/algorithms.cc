// SPDX-License-Identifier: GPL-3.0-or-later
// The table of algorithms. docs/development.md says how to add one.
#include <stdexcept>

#include "detect/algorithms.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/algorithms.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detect/algorithm-inl.h"
#include "detect/algorithms/ml-inl.h"
#include "detect/algorithms/mrc-inl.h"
#include "detect/algorithms/mrc_dd-inl.h"
#include "detect/algorithms/prox-inl.h"
#include "detect/algorithms/refined-inl.h"
#include "detect/algorithms/refined_qam-inl.h"
#include "detect/algorithms/taser-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

namespace {

template <class Kind>
std::unique_ptr<Decider> make(Group& group) {
    return std::make_unique<Kind>(group);
}

struct Implementation {
    void (*resolve)(Config&);
    bool (*forms_gram)(const Config&, size_t);
    std::unique_ptr<Decider> (*make)(Group&);
};

template <class Kind>
constexpr Implementation by = {Kind::resolve, Kind::forms_gram, make<Kind>};

struct Entry {
    Algorithm algorithm;
    const char* name;
    Implementation psk, qam = psk;
};

constexpr Entry kTable[] = {
    {Algorithm::prox, "prox", by<Prox>},
    {Algorithm::aprox, "aprox", by<Prox>},
    {Algorithm::refined, "refined", by<Refined>, by<RefinedQam>},
    {Algorithm::ml, "ml", by<MaximumLikelihood>},
    {Algorithm::taser, "taser", by<Taser>},
    {Algorithm::mrc, "mrc", by<Mrc>},
    {Algorithm::mrc_rt, "mrc-rt", by<Mrc>},
    {Algorithm::mrc_dd, "mrc-dd", by<DecisionDirectedMrc>},
};

const Implementation& implementation(const Config& config) {
    for (const Entry& entry : kTable) {
        if (entry.algorithm == config.algorithm)
            return config.modulation == Modulation::qam16 ? entry.qam : entry.psk;
    }
    throw std::invalid_argument("algorithm is not one of the known values");
}

}  // namespace

bool forms_gram(const Config& config, size_t rows) {
    return implementation(config).forms_gram(config, rows);
}

std::unique_ptr<Decider> make_decider(Group& group) {
    return implementation(group.config).make(group);
}

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox {

// Every target's table says the same, and the static target runs on any processor.

std::vector<std::pair<std::string, Algorithm>> algorithms() {
    std::vector<std::pair<std::string, Algorithm>> names;
    for (const auto& entry : HWY_STATIC_DISPATCH(kTable))
        names.emplace_back(entry.name, entry.algorithm);
    return names;
}

void resolve_for_algorithm(Config& config) {
    HWY_STATIC_DISPATCH(implementation)(config).resolve(config);
}

}  // namespace gr::prox
#endif
