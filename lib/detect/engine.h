// SPDX-License-Identifier: GPL-3.0-or-later
// What the SIMD code offers to the rest of the library. An engine owns the working memory of one
// thread, so that nothing is allocated while frames are decoded.
#pragma once

#include <gnuradio/prox/types.h>

#include <memory>

namespace gr::prox {

class Engine {
public:
    virtual ~Engine() = default;

    /// Decodes frames first to last - 1 of input.
    virtual void detect(const Input& input, size_t first, size_t last, int iterations,
                        const Output& output) = 0;
    virtual void reset() = 0;
};

/// An engine for the SIMD target in use. config has been through resolve().
std::unique_ptr<Engine> make_engine(const Config& config);

}  // namespace gr::prox
