// SPDX-License-Identifier: GPL-3.0-or-later
// The power delay profile: which delays have taps, and their mean powers.
//
// The support starts as the span that was given, and grows wherever the residual shows power. After
// each pass the powers within it are revised, and taps that explain nothing are set aside. So a
// span that is too wide costs little, and one that is too narrow is extended.
#pragma once

#include <optional>
#include <vector>

#include "receivers/ofdm/spectrum.h"
#include "receivers/ofdm/support.h"
#include "receivers/ofdm/tap_powers.h"
#include "receivers/ofdm/window.h"

namespace gr::prox::ofdm {

/// What a run of the detector first assumes. Where one guess could mislead it, it tries several.
enum class Start {
    plain,
    still,   ///< the channel holds still, so that pilots that move resolve a longer span
    brief,   ///< the pilots are too few or too noisy to find the span, and it begins near zero
    jammed,  ///< interference outweighs the signal
};

class DelayProfile {
public:
    DelayProfile(const Frame& frame, const std::optional<Span>& given);

    /// From each group's spectrum of the pilots, for which all of the received power counted as
    /// noise. Returns the fraction of that power that is noise, for each group.
    std::vector<double> start(Spectra spectra, Start start);
    /// Without the data, new taps stay within the window that the pilots can resolve.
    void update(const Spectra& spectra, bool with_data, bool grow = true);

    bool pilots_suffice() const { return pattern_.suffices(); }
    /// Whether the pilots are enough to predict each other, whatever the channel within its span.
    bool pilots_overdetermine() const {
        return pattern_.count >= 24 && shape_.symbols * pattern_.count <= 2 * pattern_.total &&
               !(given_ && length(*given_) <= pattern_.frame_period &&
                 3 * length(*given_) > 2 * pattern_.period);
    }
    /// Whether the pilots left the span so uncertain that Start::brief may do better.
    bool doubtful() const;
    Taps& taps() { return powers_.taps(); }
    bool exhausted() const { return powers_.exhausted(); }
    /// The delays that hold all but a two-hundredth of the power.
    Span span() const;

private:
    std::vector<double> start_from_pilots(Spectra& spectra, Start start);
    Span brief_span() const;
    void assume(const Spectra& spectra, Span span, double total, double decay = 0);
    void extend(const Spectra& spectra, Span range, bool with_data);

    Shape shape_;
    std::optional<Span> given_;
    PilotPattern pattern_;
    Span window_{};
    Support support_;
    TapPowers powers_;
    bool faint_ = false, overruled_ = false;
};

}  // namespace gr::prox::ofdm
