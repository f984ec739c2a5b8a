// SPDX-License-Identifier: GPL-3.0-or-later
// Shares independent tasks among threads.
#pragma once

#include <cstddef>
#include <functional>

namespace gr::prox::math {

/// Calls task(i) for every i below count, on the caller's thread and up to threads - 1 others. An
/// exception from a task reaches the caller once all threads have ended.
void parallel_for(size_t threads, size_t count, const std::function<void(size_t)>& task);

}  // namespace gr::prox::math
