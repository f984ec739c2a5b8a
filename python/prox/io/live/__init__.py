# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios and pipes in, and network clients out. Nothing here needs GNU Radio."""
