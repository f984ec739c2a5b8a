# SPDX-License-Identifier: GPL-3.0-or-later
from ...align.copies import CopyRemover

__all__ = ["CopyRemover"]
