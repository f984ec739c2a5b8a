# SPDX-License-Identifier: GPL-3.0-or-later
"""ZMQ sockets that speak the wire format of GNU Radio's own ZMQ blocks."""
