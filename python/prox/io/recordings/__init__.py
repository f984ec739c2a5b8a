# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading and writing recordings, with one module per file format."""
