// SPDX-License-Identifier: GPL-3.0-or-later
// Asks for the next group's samples a few cache lines at a time from inside the arithmetic, so
// that memory and the multipliers work at once.

namespace gr::prox::HWY_NAMESPACE {

class Prefetcher {
public:
    /// The requests are spread over as much work as the last group reported.
    void aim(const Input& input, size_t antennas, size_t first, size_t count) {
        const size_t ports = input.interleaved ? 1 : antennas;
        const size_t frame = input.hop * antennas / ports * sizeof(Sample);
        port_ = input.ports;
        last_port_ = port_ + ports;
        skip_ = first * frame;
        length_ = count * frame;
        at_ = end_ = due_ = 0;
        // 288 / 256: a little early, since a group that needs mending does more work than the next
        // will.
        pace_ = 288 * length_ * ports / std::max<size_t>(work_, 1);
        work_ = 0;
    }

    /// work is a number of complex multiplications.
    HWY_INLINE void step(size_t work) {
        work_ += work;
        if (at_ >= end_) {
            if (port_ == last_port_) return;
            const uintptr_t overdue = due_ > end_ ? due_ - end_ : 0;
            at_ = reinterpret_cast<uintptr_t>(*port_++) + skip_;
            end_ = at_ + length_;
            due_ = at_ + overdue;
        }
        due_ += work * pace_ / 256;
        uintptr_t at = at_;
        for (const uintptr_t stop = std::min(due_, end_); at < stop; at += 128) {
            __builtin_prefetch(reinterpret_cast<const void*>(at), 0, 2);
            __builtin_prefetch(reinterpret_cast<const void*>(at + 64), 0, 2);
        }
        at_ = at;
    }

private:
    const Sample* const* port_ = nullptr;
    const Sample* const* last_port_ = nullptr;
    size_t skip_ = 0, length_ = 0, work_ = 0;
    size_t pace_ = 0;  ///< bytes for 256 multiplications
    uintptr_t at_ = 0, due_ = 0, end_ = 0;
};

}  // namespace gr::prox::HWY_NAMESPACE
