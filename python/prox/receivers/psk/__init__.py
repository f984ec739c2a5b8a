# SPDX-License-Identifier: GPL-3.0-or-later
"""The stages of prox.Demodulator, which receives PSK without pilots or a preamble.

Searching goes from `carriers` (where is there a signal?) through `beams` (from which direction?)
and `lines` (has it our baud and modulation?) to a seed, in `search`. A `track` grows from the seed
block by block: `detection` whitens and detects each block along a predicted `course`, and `extent`
says where the signal starts and ends.
"""
