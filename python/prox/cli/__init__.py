# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr-prox command, one module a subcommand."""
