// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/ofdm/precision.h"

#include "receivers/ofdm/rows.h"

namespace gr::prox::ofdm {

Precision::Precision(const Shape& shape) : shape(shape), own(shape) {
    own.fill(1);
    separate();
}

void Precision::separate() {
    branches.clear();
    for (size_t a = 0; a < shape.antennas; ++a) branches.push_back({{a, 1}, {}, {}, {}, {}});
}

void Precision::join(Branch branch) {
    const auto first = std::find_if(branches.begin(), branches.end(),
                                    [&](const Branch& one) { return one.first == branch.first; });
    branches.erase(first + 1, first + branch.count);
    *first = std::move(branch);
}

void Precision::apply(size_t t, const Branch& branch, size_t member, const Rows<Sample>& in,
                      size_t in_t, size_t in_first, Sample* out) const {
    rows::scale(in.row(in_t, in_first + member), diagonal(t, branch, member), shape.carriers, out);
    for (size_t other = 0; other < branch.count; ++other) {
        if (other == member) continue;
        const size_t pair = Group::pair(std::max(member, other), std::min(member, other));
        rows::add_product(in.row(in_t, in_first + other), branch.inverse.row(0, pair),
                          other > member, shape.carriers, out);
    }
}

}  // namespace gr::prox::ofdm
