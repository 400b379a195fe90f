"""Live progress on a terminal, or a line for each change in a log."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from .job import Job
from .time_left import seconds_left

_REFRESH_SECONDS = 0.25
_COLOURS = {"running": "", "finished": "green"}
# The first columns of the table, as a line of a log has them.
_IN_WORDS = ("{}", "cycle {}", "{:<14}", "about {} left", "{} V", "{} A")


class Display:
    """A terminal that has gone away must not end the run."""

    def __init__(self, cycles: int) -> None:
        self._cycles = cycles
        self._console = Console(highlight=False, markup=False, soft_wrap=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._shown_at = -math.inf
        self._told: dict[str, object] = {}

    def __enter__(self) -> "Display":
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *raised: object) -> None:
        with suppress(OSError):
            self._live.stop()

    def __call__(self, jobs: Sequence[Job], seconds: float) -> None:
        with suppress(OSError):
            if not self._console.is_terminal:
                self._log(jobs, seconds)
            elif time.monotonic() - self._shown_at > _REFRESH_SECONDS:
                self._shown_at = time.monotonic()
                self._live.update(self._table(jobs, seconds), refresh=True)

    def _log(self, jobs: Sequence[Job], seconds: float) -> None:
        for job in jobs:
            if self._told.get(job.name) != (state := (job.status, job.course.number, job.waits_for_link)):
                self._told[job.name] = state
                cells = zip(_IN_WORDS, self._cells(job), strict=False)
                print(_elapsed(seconds), *(words.format(c) for words, c in cells if c), sep="  ", flush=True)

    def _table(self, jobs: Sequence[Job], seconds: float) -> Table:
        # It fits 80 columns.
        table = Table("Channel", "Cycle", "Step", "Left", "V", "A", "Ah", "°C", box=None, pad_edge=False)
        table.title, table.columns[0].no_wrap = _elapsed(seconds), True
        for job in jobs:
            style = "yellow" if job.is_cut_off else _COLOURS.get(job.status, "red")
            table.add_row(*map(Text, self._cells(job)), style=style)
        return table

    def _cells(self, job: Job) -> list[str]:
        doing, left = f"{job.status}: {job.reason}".removesuffix(": "), ""
        if job.status == "running":
            steps = sum(len(steps) * repeat for steps, repeat in job.course.recipe.blocks)
            doing = f"{job.course.number}/{steps} {job.step.action}{' RECONNECTING' * job.waits_for_link}"
            left = _elapsed(seconds_left(job.course)).strip()
        cells = [job.name, f"{job.cycle}/{self._cycles}", doing, left]
        if sample := job.sample:
            cells += [f"{sample.volts:.4f}", f"{sample.amps:+.4f}", f"{job.step_ah:+.4f}"]
            cells += [] if sample.celsius is None else [f"{sample.celsius:.1f}"]
        return cells


def _elapsed(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60:3d}:{minutes % 60:02d}:{seconds:02d}"
