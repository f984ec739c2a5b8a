// SPDX-License-Identifier: GPL-3.0-or-later
// Keeps the model of the interference up to date over a stream of frames.
//
// The model changes only between blocks, which are counted from the start of the stream, so that
// results do not depend on how the stream is cut into calls. Usually it follows the residuals of
// the last `window` frames. When those stop fitting, a Search starts afresh from the frames since.
#pragma once

#include <vector>

#include "detect/null/block.h"
#include "detect/null/evidence.h"
#include "detect/null/model.h"
#include "detect/null/search.h"

namespace gr::prox::null {

class Learner {
public:
    explicit Learner(const Config& config);

    /// The caller appends frames and their results, and calls learn() when it is full.
    Block block;

    /// Null until there has been a block to learn from.
    const Model* model() const { return ready_ ? &model_ : nullptr; }
    /// Empties the block.
    void learn();
    void reset();

private:
    bool settling() const { return began_with_change_ && remembered_ < most_remembered_; }
    bool follow();
    bool has_changed(double noise_power, size_t frames) const;
    void remember();
    bool search_is_due();
    void search(bool changed);
    void update_model();

    const Config config_;
    const size_t frame_length_, most_remembered_;
    bool ready_ = false;
    Model model_;
    Search search_;
    Evidence evidence_;
    std::vector<uint8_t> antennas_, chosen_;  ///< those that the model has, and that the block has

    /// The window, in a ring of parts that each hold blocks_per_part_ blocks.
    std::vector<Residuals> parts_;
    Residuals window_;
    size_t blocks_per_part_, blocks_ = 0;

    std::vector<Sample> recent_;  ///< a ring of the frames since the last change, for a search
    size_t remembered_ = 0;
    bool began_with_change_ = false;
    std::vector<Sample> earlier_;  ///< the last channel of a lock on a signal; empty if none
    Lock lock_ = Lock::nothing;
    double usual_sinr_ = 0, usual_noise_ = 1;  ///< after whitening
    bool drifting_ = false;
    size_t model_age_ = 0;             ///< in blocks
    size_t wait_ = 0, next_wait_ = 0;  ///< blocks until a search that nothing new calls for
};

}  // namespace gr::prox::null
