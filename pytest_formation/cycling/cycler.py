"""Runs a recipe on several channels at once."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from ..clock import Clock
from ..errors import InputError
from ..results.bdf import BdfWriter
from ..results.record import RecordError
from .channel import Channel
from .job import Job
from .recipe import Recipe

# Called after each round of samples, with the jobs and the seconds since the start.
Progress = Callable[[Sequence[Job], float], None]

# So that rounding cannot leave a step just short of its end for ever.
_SHORTEST_WAIT = 1e-3


def check_recipe(recipe: Recipe, channels: Sequence[Channel]) -> None:
    """Refuse a recipe that any of the channels cannot run as written."""
    for channel in channels:
        for step in recipe.steps:
            try:
                channel.check(step, recipe)
            except InputError as error:
                raise InputError(f"{step.place}: {error}") from None


class Cycler:
    def __init__(self, recipe: Recipe, channels: Sequence[Channel], clock: Clock) -> None:
        check_recipe(recipe, channels)
        self.jobs: list[Job] = []
        self._recipe, self._channels, self._clock = recipe, channels, clock

    def run(self, folder: Path, *, simulated: bool, progress: Progress | None = None) -> list[Job]:
        """Write a BDF file a channel into `folder`. However this ends, each channel is told to turn off."""
        try:
            with ExitStack() as stack:
                folder.mkdir(parents=True, exist_ok=True)
                logs = [
                    stack.enter_context(BdfWriter(folder / f"{channel.name}.bdf.csv", simulated=simulated))
                    for channel in self._channels
                ]
                for channel, log in zip(self._channels, logs, strict=True):
                    self.jobs.append(Job(channel, self._recipe, log, self._clock))
                    # The stack goes on to the next channel even after an error or a second Ctrl-C.
                    stack.callback(_abort, self.jobs[-1])
                self._poll(progress)
        except OSError as error:
            raise RecordError(
                f"cannot write the cycling data in {folder}: {error.strerror or error}"
            ) from error
        return self.jobs

    def _poll(self, progress: Progress | None) -> None:
        clock, interval = self._clock, self._recipe.sample_seconds
        started = next_round = clock.now()
        running = self.jobs
        while running:
            now = clock.now()
            everyone = now >= next_round
            if everyone:
                next_round += interval * (1 + (now - next_round) // interval)
            for job in running:
                if everyone or now >= job.due:
                    job.tick()
            if progress:
                progress(self.jobs, clock.now() - started)
            running = [job for job in running if job.status == "running"]
            if running:
                wake = min(next_round, *(job.due for job in running))
                clock.sleep(max(wake - clock.now(), _SHORTEST_WAIT))


def _abort(job: Job) -> None:
    if job.status == "running":
        job.end("aborted", "the run was interrupted")
