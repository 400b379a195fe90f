"""A beat that goes on only while the run keeps its promises to be back."""

import threading
from collections.abc import Callable

from ..clock import elapsed

# Seconds. The run counts a miss before the watchdog acts on one, so it always knows that it may have.
_PERIOD, MISSED_AFTER, WATCHDOG_ACTS_AFTER = 0.5, 4.0, 5.0


class Heartbeat:
    """A thread beats, since a run may rightly wait a minute for its next sample."""

    def __init__(self, beat: Callable[[], None], seconds: float) -> None:
        self._beat = beat
        self._last = elapsed()
        self._until = self._last + seconds
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)
        beat()
        self._thread.start()

    def expect(self, seconds: float) -> None:
        self._until = elapsed() + seconds

    @property
    def has_missed(self) -> bool:
        """Once true it stays so, as no beat follows a miss."""
        return elapsed() - self._last > MISSED_AFTER

    def end(self) -> None:
        self._ended.set()
        self._thread.join(MISSED_AFTER)

    def _run(self) -> None:
        while not self._ended.wait(_PERIOD):
            now = elapsed()
            if now <= self._until and not self.has_missed:
                self._beat()
                self._last = now
