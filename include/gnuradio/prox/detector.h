// SPDX-License-Identifier: GPL-3.0-or-later
// Joint channel estimation and data detection: samples in, symbols and channel out.
#pragma once

#include <gnuradio/prox/types.h>

#include <memory>

namespace gr::prox {

/// Unless Config::sequential(), a frame's result depends on that frame alone. Calls from several
/// threads take turns.
class Detector {
public:
    /// Throws std::invalid_argument as resolve() does.
    explicit Detector(const Config& config);
    ~Detector();

    void detect(const Input& input, const Output& output);
    /// Frames that lie end to end, each K+1 slots of B antennas.
    void detect(const Sample* samples, size_t frames, const Output& output);

    /// The settings in use, with the defaults filled in.
    Config config() const;
    void set_iterations(int iterations);
    /// Forgets all that tracking and nulling have learnt.
    void reset();

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace gr::prox
