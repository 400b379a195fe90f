"""Time as the bench sees it."""

import time
from collections.abc import Callable


class Clock:
    """Wall time. Everything that waits does so through a clock, so that simulation need not sleep."""

    def now(self) -> float:
        """Seconds since an arbitrary start."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock(Clock):
    """Counts the time that a real bench would take, without taking it."""

    def __init__(self) -> None:
        self._seconds = 0.0
        # Each is told of the seconds that pass: a model that changes with time keeps up through this.
        self.listeners: list[Callable[[float], None]] = []

    def now(self) -> float:
        return self._seconds

    def sleep(self, seconds: float) -> None:
        self._seconds += max(seconds, 0.0)
        for listener in self.listeners:
            listener(max(seconds, 0.0))
