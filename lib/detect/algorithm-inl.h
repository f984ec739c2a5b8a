// SPDX-License-Identifier: GPL-3.0-or-later
// The interface of a detection algorithm. algorithms.cc has the table of them.
#if defined(PROX_DETECT_ALGORITHM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PROX_DETECT_ALGORITHM_INL_H
#undef PROX_DETECT_ALGORITHM_INL_H
#else
#define PROX_DETECT_ALGORITHM_INL_H
#endif

#include <gnuradio/prox/types.h>

#include <memory>

#include "detect/group-inl.h"
#include "simd/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::prox::HWY_NAMESPACE {

/// Decides the symbols of a group of frames. A subclass is constructed from a Group&, and may
/// hide the two static functions with its own.
class Decider {
public:
    virtual ~Decider() = default;

    /// Fills in the defaults that differ from resolve()'s, and throws std::invalid_argument for
    /// what the algorithm cannot do.
    static void resolve(Config&) {}
    /// Whether group.gram is to hold G as a matrix.
    static bool forms_gram(const Config&, size_t /* rows */) { return false; }

    /// From group.samples and group.gram to points in group.s, with the pilot in slot 0. Returns
    /// the lanes in which a search gave up.
    virtual Mask decide(int iterations) = 0;

    /// The decisions are already those that settle_rotation() would leave.
    bool rotation_settled = false;
    /// Without tracking, the LLRs or the channel output are to come from the pilot alone.
    bool llrs_from_pilot = false, channel_from_pilot = false;
};

bool forms_gram(const Config& config, size_t rows);
std::unique_ptr<Decider> make_decider(Group& group);

}  // namespace gr::prox::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
