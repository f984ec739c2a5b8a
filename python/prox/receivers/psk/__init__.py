# SPDX-License-Identifier: GPL-3.0-or-later
"""The stages of prox.Demodulator, which receives PSK without pilots or a preamble.

`receiver` has the chain, and `waveforms` all that differs between the kinds of PSK.

Searching: `scout` says where to look, from what is new in the band and from the `humps` of its
spectrum. `search` aligns the antennas there, and tries `beams` on the `narrowband` signal for the
`lines` of a clock and a carrier. They give a `seed`, unless `impostors` finds another signal.

Tracking: a `track` grows from the seed block by block. `fit` samples each block along a predicted
`course`, whitens it with `noise`, has `detection` find its symbols, and makes `corrections`.
`extent` says where the signal starts and ends, and `fallback` whether one antenna does better.
"""
