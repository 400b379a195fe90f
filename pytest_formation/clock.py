"""Time as the bench sees it."""

import time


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

    def now(self) -> float:
        return self._seconds

    def sleep(self, seconds: float) -> None:
        self._seconds += max(seconds, 0.0)
