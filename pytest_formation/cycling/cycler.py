"""Runs a recipe on several channels at once."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ..clock import Clock
from ..errors import InputError
from ..results.bdf import BdfWriter
from ..results.record import RecordError
from ..station.hookup import Keeper
from .channel import Channel
from .job import Job, Past
from .recipe import Recipe
from .turns import Turns
from .vigil import Vigil

RECIPE_FILE = "recipe.toml"

# Called after each round of samples, with the jobs and the seconds since the start.
Progress = Callable[[Sequence[Job], float], None]

# So that rounding cannot leave a step just short of its end for ever.
_SHORTEST_WAIT = 1e-3
# Between looks at a turn that is taking its time.
_BUSY_WAIT = 0.1
# Longer than these counts as a stall. A channel's turn may have to wait out several of its link's timeouts.
_TICK_SECONDS, _PROGRESS_SECONDS = 45.0, 1.0


def check_recipe(recipe: Recipe, channels: Sequence[Channel]) -> None:
    """Refuse a recipe that any of the channels cannot run as written."""
    for channel in channels:
        for step in recipe.steps:
            try:
                channel.check(step, recipe)
            except InputError as error:
                raise InputError(f"{step.place}: {error}") from None


class Cycler:
    """`keepers` stop the cells if this process stalls."""

    def __init__(
        self, recipe: Recipe, channels: Sequence[Channel], clock: Clock, keepers: Sequence[Keeper] = ()
    ) -> None:
        check_recipe(recipe, channels)
        self.jobs: list[Job] = []
        # Called as soon as a channel has ended by itself.
        self.on_end: Callable[[Job], None] = lambda job: None
        self._recipe, self._channels, self._clock = recipe, channels, clock
        self._vigil = Vigil(clock, keepers)
        self._turns = Turns({each.name: getattr(each, "link", "") for each in channels}, self._after_turn)
        self._running: list[Job] = []

    def run(
        self,
        folder: Path,
        *,
        simulated: bool,
        progress: Progress | None = None,
        past: Mapping[str, Past] | None = None,
    ) -> list[Job]:
        """Write the recipe and a BDF file a channel into `folder`, or with `past` go on with those there.

        However this ends, each channel is told to turn off.
        """
        try:
            with ExitStack() as stack:
                folder.mkdir(parents=True, exist_ok=True)
                if self._recipe.source and past is None:
                    (folder / RECIPE_FILE).write_bytes(self._recipe.source)
                logs = [
                    stack.enter_context(
                        BdfWriter(
                            data_file(folder, channel.name), simulated=simulated, go_on=past is not None
                        )
                    )
                    for channel in self._channels
                ]
                stack.callback(self._vigil.rest)
                for channel, log in zip(self._channels, logs, strict=True):
                    before = past[channel.name] if past else None
                    self.jobs.append(
                        Job(channel, self._recipe, log, self._clock, vigil=self._vigil, past=before)
                    )
                    # The stack goes on to the next channel even after an error or a second Ctrl-C.
                    stack.callback(self._abort, self.jobs[-1])
                # First those whose link is sound, which must not wait for the others.
                stack.callback(self._abort_the_reachable)
                self._poll(progress)
        except OSError as error:
            raise RecordError(
                f"cannot write the cycling data in {folder}: {error.strerror or error}"
            ) from error
        return self.jobs

    def _poll(self, progress: Progress | None) -> None:
        clock, interval = self._clock, self._recipe.sample_seconds
        started = next_round = clock.now()
        self._running = [job for job in self.jobs if job.status == "running"]
        # Those that a round has not yet reached.
        owed: set[Job] = set()
        while self._running:
            self._turns.collect()
            if (now := clock.now()) >= next_round:
                next_round += interval * (1 + (now - next_round) // interval)
                owed.update(self._running)
            held_up = any(job.is_cut_off for job in self.jobs)
            for job in list(self._running):
                if not job.is_cut_off and (job in owed or now >= job.due) and self._turns.is_free(job):
                    owed.discard(job)
                    self._tick(job, held_up)
                    held_up |= job.is_cut_off
            # One at a time, since each may wait out a timeout on a link that others share.
            cut_off = [job for job in self.jobs if job.is_cut_off and self._turns.is_free(job)]
            if cut_off and (first := min(cut_off, key=lambda job: job.due)).due <= clock.now():
                self._tick(first, held_up=False)
            if progress:
                self._expect(_PROGRESS_SECONDS)
                progress(self.jobs, clock.now() - started)
            if self._running:
                self._wait(next_round)

    def _tick(self, job: Job, held_up: bool) -> None:
        self._expect(_TICK_SECONDS)
        self._turns.take(job, partial(job.tick, held_up=held_up))

    def _after_turn(self, job: Job) -> None:
        if job.status != "running" and job in self._running:
            self._running.remove(job)
            self.on_end(job)

    def _wait(self, next_round: float) -> None:
        self._expect(0.0)
        waiting = [job for job in self.jobs if job.status == "running" or job.is_cut_off]
        wake = min([next_round, *(job.due for job in waiting if self._turns.is_free(job))])
        seconds = max(wake - self._clock.now(), _SHORTEST_WAIT)
        if is_busy := self._turns.longest > 0:
            seconds = min(seconds, _BUSY_WAIT)
        if self._vigil.expect(seconds):
            is_outside = is_busy or any(job.waits_for_link for job in self._running)
            (self._clock.wait_for_outside if is_outside else self._clock.sleep)(seconds)

    def _expect(self, seconds: float) -> None:
        if self._turns.longest > _TICK_SECONDS:
            self._finish_turns()
        while not self._vigil.expect(seconds):
            self._finish_turns()
            stopped_at = self._vigil.recover()
            for job in self._running:
                job.interrupt("stall", stopped_at)

    def _finish_turns(self) -> None:
        """With no new promise, so that the watchdog acts if one of them hangs."""
        while self._turns.longest:
            time.sleep(_BUSY_WAIT)
            self._turns.collect()

    def _abort_the_reachable(self) -> None:
        for job in self.jobs:
            if self._turns.is_free(job) and not job.is_cut_off:
                self._abort(job)

    def _abort(self, job: Job) -> None:
        self._vigil.expect(_TICK_SECONDS)
        self._turns.wait_for(job, _TICK_SECONDS)
        if job.status == "running":
            job.end("aborted", "the run was interrupted")


def data_file(folder: Path, channel: str) -> Path:
    return folder / f"{channel}.bdf.csv"
