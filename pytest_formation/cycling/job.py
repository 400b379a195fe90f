"""One channel's way through a recipe."""

import math
from array import array
from typing import Literal

from ..analysis.cycling import Cycling
from ..clock import Clock
from ..errors import FormationError
from ..results.bdf import BdfWriter
from .channel import Channel, Sample
from .recipe import REST, Recipe
from .stops import danger, is_over, is_past, overdue

# `stopped` lays the fault on the cell, and `lost` on the bench.
Status = Literal["running", "finished", "stopped", "lost", "aborted"]


class _Unsafe(Exception):
    """Carries the reason to stop."""


class Job:
    """What a channel is doing, and afterwards what it did."""

    def __init__(self, channel: Channel, recipe: Recipe, log: BdfWriter, clock: Clock) -> None:
        self.name = channel.name
        self.path = log.path
        self.status: Status = "running"
        # Why it did not finish.
        self.reason = ""
        self.cycle = 1
        self.step = REST
        self.sample: Sample | None = None
        # Net charge in this step.
        self.step_ah = 0.0
        # When the step will be over by time or by charge, if that is known.
        self.due = math.inf
        self._channel, self._recipe, self._log, self._clock = channel, recipe, log, clock
        self._schedule = recipe.schedule()
        self._step_number = 0
        self._started = self._step_began = self._sampled = clock.now()
        self._net_ah = self._lowest_ah = self._highest_ah = 0.0
        self._throughput = self._doubt = 0.0
        self._columns = [array("d") for _ in range(4)]

    @property
    def data(self) -> Cycling:
        """The samples so far, for capacity, energy and dQ/dV."""
        seconds, volts, amps, cycles = (column.tolist() for column in self._columns)
        return Cycling(seconds, volts, amps, cycles)

    @property
    def relative_uncertainty(self) -> float:
        """Of a capacity, expanded. The current's error is taken as systematic."""
        return self._doubt / self._throughput if self._throughput else 0.0

    def tick(self) -> None:
        """Take a sample, and move on or stop if it says so."""
        try:
            over = not self._step_number or self._watch()
            while over and self._next_step():
                over = self._watch()
        except _Unsafe as unsafe:
            self.end("stopped", str(unsafe))
        except FormationError as error:
            self.end("lost", str(error))
        else:
            if over:
                self.end("finished")

    def end(self, status: Status, reason: str = "") -> None:
        self.status, self.reason = status, reason
        try:
            self._channel.off()
        except FormationError as error:
            self.status = "lost" if status == "finished" else status
            self.reason = "; ".join(filter(None, [reason, f"NOT CONFIRMED OFF: {error}"]))

    def _watch(self) -> bool:
        """Whether the step is over."""
        step, cell = self.step, self._recipe.cell
        sample = self._channel.read()
        self._store(sample)
        seconds = self._sampled - self._step_began
        swing = max(self._net_ah - self._lowest_ah, self._highest_ah - self._net_ah)
        if reason := danger(sample, step, cell) or overdue(step, seconds, swing, cell):
            raise _Unsafe(reason)
        self.due = math.inf if step.seconds is None else self._step_began + step.seconds
        if step.until_ah is not None and sample.amps:
            left = (step.until_ah - abs(self.step_ah)) * 3600 / abs(sample.amps)
            self.due = min(self.due, self._sampled + left)
        return is_over(step, sample, seconds, self.step_ah)

    def _next_step(self) -> bool:
        """Look at the cell at rest first: an empty holder can pass for the end of a step."""
        self._channel.begin(REST, self._recipe)
        resting = self._channel.read()
        if reason := danger(resting, REST, self._recipe.cell):
            self._store(resting)
            raise _Unsafe(reason)
        for cycle, step in self._schedule:
            self._step_number += 1
            # A source that holds a voltage would drive a cell that is beyond it the wrong way.
            if not is_past(step, resting.volts):
                self._channel.begin(step, self._recipe)
                self.cycle, self.step, self.step_ah = cycle, step, 0.0
                self._step_began = self._clock.now()
                return True
        self._store(resting)
        return False

    def _store(self, sample: Sample) -> None:
        if not (math.isfinite(sample.volts) and math.isfinite(sample.amps)):
            return
        now = self._clock.now()
        hours = (now - self._sampled) / 3600
        moved = hours * (sample.amps + self.sample.amps) / 2 if self.sample else 0.0
        self.sample, self._sampled = sample, now
        self.step_ah += moved
        self._net_ah += moved
        self._lowest_ah, self._highest_ah = (
            min(self._lowest_ah, self._net_ah),
            max(self._highest_ah, self._net_ah),
        )
        self._throughput += abs(moved)
        self._doubt += hours * sample.amps_uncertainty
        row = (now - self._started, sample.volts, sample.amps)
        for column, value in zip(self._columns, (*row, self.cycle), strict=True):
            column.append(value)
        celsius = sample.celsius if sample.celsius is not None and math.isfinite(sample.celsius) else None
        self._log.add(*row, cycle=self.cycle, step=max(self._step_number, 1), celsius=celsius)
