# SPDX-License-Identifier: GPL-3.0-or-later
"""Where this copy of gr-prox is, whether it can work, and whether GRC can find it."""
