// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/ldpc_decoder.h"

#include <gnuradio/prox/simd.h>

#include <algorithm>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "receivers/burst/ldpc_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::prox::link::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// A layer's checks run across the lanes. Each column is stored as a periodic sequence, so a cyclic
// shift is an offset, and lanes past the last check merely repeat the first ones.
using Beliefs = hn::CappedTag<Belief, 32>;
using Vector = hn::Vec<Beliefs>;

constexpr Belief kMostMessage = 64 * kBeliefScale;

/// log(1 + exp(-x)), as the straight line 5/8 - x/4 cut off at 0.
HWY_INLINE Vector softplus(Vector x) {
    const Beliefs d;
    return hn::Max(hn::Sub(hn::Set(d, 5 * kBeliefScale / 8), hn::ShiftRight<2>(x)), hn::Zero(d));
}

/// The reliability of the sum of two bits whose reliabilities are a and b.
HWY_INLINE Vector box_plus(Vector a, Vector b) {
    const Vector gain = hn::Sub(softplus(hn::Add(a, b)), softplus(hn::Abs(hn::Sub(a, b))));
    return hn::Add(hn::Min(a, b), gain);
}

/// The check rule is "approximate min*": the least reliable bit gets the exact message, and the
/// others share one that includes their own small part. That needs one pass instead of three.
void update_layer(const Belief* const* in, Belief* const* out, size_t degree, size_t lifting,
                  Belief* messages) {
    const Beliefs d;
    const size_t lanes = hn::Lanes(d);
    const Vector most = hn::Set(d, kMostMessage);
    for (size_t i = 0; i < lifting; i += lanes, messages += degree * lanes) {
        Vector heard[LdpcCode::kMaxDegree];
        Vector parity = hn::Zero(d), least = most, others = most;
        for (size_t e = 0; e < degree; ++e) {
            heard[e] = hn::Sub(hn::LoadU(d, in[e] + i), hn::LoadU(d, messages + e * lanes));
            const Vector size = hn::Min(hn::Abs(heard[e]), most);
            parity = hn::Xor(parity, heard[e]);
            others = box_plus(others, hn::Max(least, size));
            least = hn::Min(least, size);
        }
        const Vector all = box_plus(others, least);
        for (size_t e = 0; e < degree; ++e) {
            const Vector size = hn::IfThenElse(hn::Eq(hn::Abs(heard[e]), least), others, all);
            const Vector negate = hn::ShiftRight<15>(hn::Xor(parity, heard[e]));
            const Vector message = hn::Sub(hn::Xor(size, negate), negate);
            const Vector belief = hn::Add(heard[e], message);
            hn::StoreU(message, d, messages + e * lanes);
            hn::StoreU(belief, d, out[e] + i);
            hn::StoreU(belief, d, out[e] + i + lifting);
        }
    }
}

bool layer_holds(const Belief* const* in, size_t degree, size_t lifting) {
    const Beliefs d;
    for (size_t i = 0; i < lifting; i += hn::Lanes(d)) {
        Vector parity = hn::Zero(d);
        for (size_t e = 0; e < degree; ++e) parity = hn::Xor(parity, hn::LoadU(d, in[e] + i));
        if (!hn::AllFalse(d, hn::Lt(parity, hn::Zero(d)))) return false;
    }
    return true;
}

}  // namespace gr::prox::link::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::prox::link {
namespace {

HWY_EXPORT(update_layer);
HWY_EXPORT(layer_holds);

constexpr size_t kMostLanes = 32;

}  // namespace

LdpcDecoder::LdpcDecoder(const LdpcCode& code)
    : code_(&code), padded_((code.lifting() + kMostLanes - 1) / kMostLanes * kMostLanes) {
    simd_target();
    size_t blocks = 0, end = 0;
    for (const LdpcCode::Layer& layer : code.layers()) blocks += layer.size();
    for (Column& column : columns_) column = {std::exchange(end, end + 2 * padded_), 0};
    for (size_t& place : spare_) place = std::exchange(end, end + 2 * padded_);
    beliefs_.resize(end);
    messages_.resize(blocks * padded_);
}

bool LdpcDecoder::decode(Belief* beliefs, int iterations) {
    const size_t z = code_->lifting();
    for (size_t c = 0; c < columns_.size(); ++c) {
        columns_[c].rotation = 0;
        for (size_t i = 0; i < z + padded_; i += z) {
            std::copy_n(beliefs + c * z, std::min(z, z + padded_ - i),
                        &beliefs_[columns_[c].place + i]);
        }
    }
    if (is_codeword()) return true;

    std::fill(messages_.begin(), messages_.end(), 0);
    bool found = false;
    for (int done = 0; done < iterations && !found; ++done) {
        iterate();
        found = is_codeword();
    }
    for (size_t c = 0; c < columns_.size(); ++c) {
        std::copy_n(&beliefs_[columns_[c].place + z - columns_[c].rotation], z, beliefs + c * z);
    }
    return found;
}

LdpcDecoder::Inputs LdpcDecoder::inputs_of(const LdpcCode::Layer& layer) const {
    Inputs inputs{};
    for (size_t e = 0; e < layer.size(); ++e) {
        const Column& column = columns_[layer[e].column];
        const int offset = layer[e].shift - column.rotation;
        inputs[e] = &beliefs_[column.place + (offset < 0 ? offset + code_->lifting() : offset)];
    }
    return inputs;
}

bool LdpcDecoder::is_codeword() const {
    const auto holds = HWY_DYNAMIC_DISPATCH(layer_holds);
    return std::all_of(code_->layers().begin(), code_->layers().end(), [&](const auto& layer) {
        return holds(inputs_of(layer).data(), layer.size(), code_->lifting());
    });
}

void LdpcDecoder::iterate() {
    const auto update = HWY_DYNAMIC_DISPATCH(update_layer);
    Belief* messages = messages_.data();
    for (const LdpcCode::Layer& layer : code_->layers()) {
        const Inputs inputs = inputs_of(layer);
        std::array<Belief*, LdpcCode::kMaxDegree> outputs{};
        for (size_t e = 0; e < layer.size(); ++e) {
            Column& column = columns_[layer[e].column];
            std::swap(column.place, spare_[e]);
            column.rotation = layer[e].shift;
            outputs[e] = &beliefs_[column.place];
        }
        update(inputs.data(), outputs.data(), layer.size(), code_->lifting(), messages);
        messages += layer.size() * padded_;
    }
}

}  // namespace gr::prox::link
#endif
