# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of bench/scorecard.py. The scenes are in gnuradio.prox.sim.scenes."""
