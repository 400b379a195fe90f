"""Each channel's turn with its instruments, so that one silent link holds up no other."""

import time
from collections.abc import Callable, Mapping

from ..station.deadlines import Background
from .job import Job

# Seconds of wall time after which a turn is left to finish by itself.
_PATIENCE = 0.5


class _Turn(Background):
    def __init__(self, job: Job, action: Callable[[], None]) -> None:
        super().__init__(job.name, action)
        self.job = job


class Turns:
    """`links` gives each channel's link, by name. With only one link, every turn is a plain call."""

    def __init__(self, links: Mapping[str, str], on_done: Callable[[Job], None]) -> None:
        self._links, self._on_done = links, on_done
        self._is_plain = len(set(links.values())) < 2
        self._under_way: dict[str, _Turn] = {}

    @property
    def longest(self) -> float:
        """The seconds for which the oldest unfinished turn has run; zero if there is none."""
        return max((time.monotonic() - turn.began for turn in self._under_way.values()), default=0.0)

    def is_free(self, job: Job) -> bool:
        return self._links[job.name] not in self._under_way

    def take(self, job: Job, action: Callable[[], None]) -> None:
        if self._is_plain:
            action()
            self._on_done(job)
            return
        self._under_way[self._links[job.name]] = turn = _Turn(job, action)
        turn.start()
        turn.ended.wait(_PATIENCE)
        self.collect()

    def collect(self) -> None:
        """Raises what a finished turn has raised."""
        for link, turn in list(self._under_way.items()):
            if turn.ended.is_set():
                del self._under_way[link]
                if turn.error:
                    raise turn.error
                self._on_done(turn.job)

    def wait_for(self, job: Job, seconds: float) -> None:
        """Until its link is free, or for this long."""
        if turn := self._under_way.get(self._links[job.name]):
            turn.ended.wait(seconds)
