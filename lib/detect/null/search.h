// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the wanted signal among interferers when the covariance is not known, or no longer holds.
//
// From each of several starts it alternates between decoding the frames and estimating the
// covariance from their residuals. The likelihood cannot choose among the results, since a strong
// PSK interferer explains more of the samples than the wanted signal does. The Evidence chooses.
#pragma once

#include <memory>
#include <vector>

#include "mapping/constellation.h"
#include "detect/engine.h"
#include "detect/null/evidence.h"
#include "detect/null/model.h"
#include "detect/null/starts.h"

namespace gr::prox::null {

/// What a detector has locked to, from the least to the most welcome.
enum class Lock {
    nothing,    ///< it fits no better than noise would
    no_pilots,  ///< PSK whose pilots disagree
    carrier,    ///< an unmodulated carrier, or the wanted signal sending one symbol
    signal,     ///< nothing speaks against it
    confirmed,  ///< its pilots agree, or with differential signalling it is the earlier signal
};

class Search {
public:
    struct Result {
        Lock lock = Lock::nothing;
        double fit = 0;  ///< Evidence's
        bool from_current = false;
        Residuals residuals;
        std::vector<Sample> channel;  ///< in the middle frame
    };

    explicit Search(const Config& config);

    /// frames is (count, N, B). current is the model in use, and earlier the last channel of a
    /// signal that was followed; either may be null. Unless `changed`, the current model gives way
    /// only to a lock on a signal.
    const Result& run(const Sample* frames, size_t count, const Model* current,
                      const Sample* earlier, bool changed);

    /// The Evidence::fit() that noise alone does not reach.
    double noise_fit() const { return noise_fit_; }

private:
    void calibrate();
    void take(const Sample* frames, size_t count);
    void decode();
    void follow_beam();
    void converge();
    void consider(bool from_current = false);
    Lock classify();
    bool resembles_earlier();

    const Config config_;
    const Constellation constellation_;
    const size_t antennas_, slots_;
    const std::unique_ptr<Engine> engine_;
    const int iterations_;
    double noise_fit_ = 0;

    const Sample *frames_ = nullptr, *earlier_ = nullptr;
    size_t count_ = 0;
    bool cautious_ = false;
    Starts starts_;
    Model model_;
    Residuals residuals_;
    Evidence evidence_;
    Result best_;
    std::vector<uint8_t> symbols_;
    std::vector<Sample> white_frames_, points_, white_, fitted_, channels_, beam_;
};

}  // namespace gr::prox::null
