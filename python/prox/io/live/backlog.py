# SPDX-License-Identifier: GPL-3.0-or-later
"""A queue between two threads that bounds the delay by dropping what has waited."""

import threading
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """Holds items of up to `limit` samples in all, but always the newest item.

    When it overflows, all that waited is dropped. A reader that is too slow then gets long unbroken
    runs, which a receiver can lock to, instead of a hole after every item.
    """

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.samples = 0
        self._items: deque[tuple[Item, int]] = deque()
        self._changed = threading.Condition()
        self._closed = False

    def put(self, item: Item, samples: int) -> list[Item]:
        """Returns the items that were dropped to make room."""
        with self._changed:
            dropped = self.clear() if self.overflows_with(samples) else []
            self._items.append((item, samples))
            self.samples += samples
            self._changed.notify()
            return dropped

    def overflows_with(self, samples: int) -> bool:
        return self.samples + samples > self.limit

    def clear(self) -> list[Item]:
        with self._changed:
            dropped = [item for item, _ in self._items]
            self._items.clear()
            self.samples = 0
            return dropped

    def get(self, timeout: float | None = None) -> Item | None:
        """The oldest item, or None after timeout seconds or once it is closed and empty."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._items or self._closed, timeout):
                return None
            if not self._items:
                return None
            item, samples = self._items.popleft()
            self.samples -= samples
            return item

    def close(self) -> None:
        """No more will be put."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    @property
    def finished(self) -> bool:
        return self._closed and not self._items
