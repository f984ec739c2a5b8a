// SPDX-License-Identifier: GPL-3.0-or-later
// Between our samples and what network radios and their clients send. Full scale is 1, and an
// unsigned byte's zero is at 127.5.
#pragma once

#include <gnuradio/prox/types.h>

#include <cstdint>

namespace gr::prox::live {

/// (count, antennas) rows from one run per antenna. Run b starts `pitch` samples after run b - 1.
void rows_from_runs(const Sample* runs, size_t antennas, size_t pitch, size_t count, Sample* rows);
/// The same from pairs of unsigned bytes.
void rows_from_runs(const uint8_t* runs, size_t antennas, size_t pitch, size_t count, Sample* rows);

/// The largest magnitude of any I or Q.
float peak(const Sample* samples, size_t count);

/// Multiplies by `steps` per unit, rounds and saturates. Returns how many bytes saturated.
size_t to_bytes(const Sample* samples, size_t count, float steps, uint8_t* bytes);

}  // namespace gr::prox::live
