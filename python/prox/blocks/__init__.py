# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks: scheduling, tags and ports over the array API."""
