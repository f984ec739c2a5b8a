# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the frames lie in a stream of samples. Nothing here needs GNU Radio.

Sources report what they know as tags, and only this package decides what follows from them.
"""
