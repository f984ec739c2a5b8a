// SPDX-License-Identifier: GPL-3.0-or-later
// The power delay profile: which delays have taps, and their mean powers.
//
// The support starts as the span that was given, and grows wherever the residual shows power. After
// each pass the powers within it are revised, and taps that explain nothing are set aside. So a
// span that is too wide costs little, and one that is too narrow is extended.
#pragma once

#include <optional>
#include <vector>

#include "receivers/ofdm/tap_powers.h"

namespace gr::prox::ofdm {

/// How far a pass may change the profile.
enum class Revision {
    none,
    window,  ///< from the pilots, so that new taps stay within the window that they resolve
    powers,  ///< from the data too, with no new taps
    all,
};

class DelayProfile {
public:
    DelayProfile(const Frame& frame, const std::optional<Span>& given);

    /// The ways to start, from each antenna's spectrum of the pilots, for which all of the received
    /// power counted as noise. Those that return something give the share of it that is noise.
    /// This one finds the taps in a window, by default the likeliest that the pilots resolve.
    std::vector<double> start_from_pilots(Spectra spectra, std::optional<Span> window = {});
    /// For pilots too few to show the taps: the span that was given, or a common one.
    void start_from_guess(const Spectra& spectra);
    /// Adds a short span that begins near zero. Without an earlier start, it is all there is.
    void assume_brief(const Spectra& spectra);
    /// The covariance of all that was received suppresses the signal, and hides how strong its
    /// taps are. Taking them to be as strong as the interference amounts to least squares.
    void start_as_least_squares(Spectra spectra);

    void update(const Spectra& spectra, Revision revision);

    /// Whether the pilots are enough to predict each other, whatever the channel within its span.
    bool pilots_overdetermine() const;
    /// Whether the pilots left the span so uncertain that assume_brief() may do better.
    bool doubtful() const;
    Taps& taps() { return powers_.taps(); }
    const Taps& taps() const { return powers_.taps(); }
    /// The delays that hold all but a two-hundredth of the power.
    Span span() const;

private:
    std::vector<double> open_window(Spectra& spectra, std::optional<Span> window);
    bool resolved() const { return given_ && length(*given_) <= length(window_); }
    Span brief_span() const;
    void assume(const Spectra& spectra, Span span, double total, double decay = 0);
    void extend(const Spectra& spectra, Span range, bool with_data);

    Shape shape_;
    std::optional<Span> given_;
    PilotPattern pattern_;
    Span window_{};
    Support support_;
    TapPowers powers_;
    bool faint_ = false;
};

}  // namespace gr::prox::ofdm
