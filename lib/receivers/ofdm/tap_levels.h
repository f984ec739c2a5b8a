// SPDX-License-Identifier: GPL-3.0-or-later
// The power to expect of each tap, given its own measurement and those of its neighbours.
//
// One measurement cannot tell a weak tap from noise. So each tap's SNR is taken to be one of a few
// levels, the first of which is zero, with the frequencies that those levels have at nearby delays
// and on the other antennas (empirical Bayes). A dense channel then keeps its weak taps, and a
// sparse one loses the noise between its paths.
#pragma once

#include <cstddef>
#include <vector>

namespace gr::prox::ofdm {

struct Measurement {
    double ratio = 0;  ///< the power over that of noise alone
    double looks = 0;  ///< the independent values that it is the mean of; 0 if there is none
};

/// The SNR whose Wiener gain is the mean of that over the levels, for measurements that are
/// (delays, antennas).
std::vector<double> expected_snrs(const std::vector<Measurement>& measurements, size_t antennas);

}  // namespace gr::prox::ofdm
