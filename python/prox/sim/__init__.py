# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel models, error-rate sweeps and their plots."""
