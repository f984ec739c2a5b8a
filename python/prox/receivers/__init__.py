# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers of raw samples, each a chain of the shared stages. No GNU Radio."""
