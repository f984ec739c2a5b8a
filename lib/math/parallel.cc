// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/parallel.h"

#include <algorithm>
#include <atomic>
#include <future>
#include <system_error>
#include <vector>

namespace gr::prox::math {

void parallel_for(size_t threads, size_t count, const std::function<void(size_t)>& task) {
    std::atomic<size_t> next = 0;
    const auto work = [&] {
        for (size_t i; (i = next++) < count;) task(i);
    };
    std::vector<std::future<void>> helpers;
    try {
        while (helpers.size() + 1 < std::min(threads, count)) {
            helpers.push_back(std::async(std::launch::async, work));
        }
    } catch (const std::system_error&) {
        // The system has no more threads to give. Those that did start take all the tasks.
    }
    work();
    for (auto& helper : helpers) helper.get();
}

}  // namespace gr::prox::math
