"""Notices when the run has been away from its cells for longer than it said."""

import math
import time
from collections.abc import Sequence

from ..clock import Clock
from ..station.heartbeat import MISSED_AFTER
from ..station.hookup import Keeper


class Vigil:
    """Both by the bench's clock, which covers a sleep of the computer, and by each keeper's heartbeat."""

    def __init__(self, clock: Clock, keepers: Sequence[Keeper] = ()) -> None:
        self._clock, self._keepers = clock, keepers
        self._deadline = math.inf
        # The bench's time and the date when all was last well.
        self._well_at = (clock.now(), time.time())

    @property
    def has_stalled(self) -> bool:
        """Once true it stays so, until `recover`."""
        return self._is_late(self._clock.now())

    def expect(self, seconds: float) -> bool:
        """Promise to be back within this time. Refused after a stall, so that the watchdog acts."""
        now, date = self._clock.now(), time.time()
        if self._is_late(now):
            return False
        self._deadline, self._well_at = now + seconds + MISSED_AFTER, (now, date)
        for keeper in self._keepers:
            keeper.expect(seconds)
        return True

    def recover(self) -> float | None:
        """Gives the time, by the bench's clock, at which the watchdog had stopped every cell, if it had."""
        self._deadline = math.inf
        dates = [keeper.recover() for keeper in self._keepers]
        if not dates or None in dates:
            return None
        now, date = self._well_at
        return min(now + max(filter(None, dates)) - date, self._clock.now())

    def rest(self) -> None:
        self._deadline = math.inf
        for keeper in self._keepers:
            keeper.rest()

    def _is_late(self, now: float) -> bool:
        return now > self._deadline or any(keeper.has_missed for keeper in self._keepers)
