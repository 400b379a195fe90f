"""One channel's way through a recipe, and through whatever cuts the run off from it."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from ..analysis.cycling import Cycling
from ..bench.cell_relay import StillJoined
from ..clock import Clock
from ..errors import BenchError, FormationError, LinkError
from ..results.bdf import BdfWriter, Row
from .channel import Channel, NotStarted, Sample
from .course import Course
from .recipe import REST, Recipe, Step
from .stops import beyond_limits, danger, has_arrived, is_past, overdue
from .tally import OFF, Cause
from .vigil import Vigil

# `stopped` lays the fault on the cell, and `lost` on the bench.
Status = Literal["running", "finished", "stopped", "lost", "aborted"]

# Seconds between tries: to reach a channel that may be on, and at most to start one that is known to be off.
_RETRY, _SLOWEST_RETRY = 2.0, 30.0
# A sample that another channel's link delays by more seconds than this ends a gap.
_LATE = 2.0


class Past(NamedTuple):
    """A channel's part in an earlier sitting of the run."""

    rows: list[Row]
    status: Status
    reason: str
    # Dates, in seconds: of the last row, and of the stop of the channel where that is known.
    written_at: float
    stopped_at: float | None = None


@dataclass
class _Outage:
    cause: Cause
    since: float
    # A reading may show that the step ran on. Failing that the channel goes off, and the step starts again.
    next: Literal["check", "off", "restart"]
    # When its current is known to have stopped.
    stopped_at: float | None = None


class _Unsafe(Exception):
    """Carries the reason to stop."""


class _Stalled(Exception):
    """The watchdog may have been at the channel, so its reading says nothing of the cell."""


class Job:
    """What a channel is doing, and afterwards what it did."""

    def __init__(
        self,
        channel: Channel,
        recipe: Recipe,
        log: BdfWriter,
        clock: Clock,
        *,
        vigil: Vigil | None = None,
        past: Past | None = None,
    ) -> None:
        self.name = channel.name
        self.path: Path = log.path
        self.course = Course(recipe, log, past.rows if past else ())
        self.status: Status = past.status if past else "running"
        # Why it did not finish.
        self.reason = past.reason if past else ""
        self.sample: Sample | None = None
        # When it next needs a turn of its own, by the clock: to end a step on time, or to try its link.
        self.due = math.inf
        self._channel, self._recipe, self._clock = channel, recipe, clock
        self._vigil = vigil or Vigil(clock)
        self._started = clock.now()
        self._outage: _Outage | None = None
        self._is_in_step, self._step_is_over = False, not self.course.number
        # The time and the resting sample of a start that has not yet given a sample of its own.
        self._launch: tuple[float, Sample] | None = None
        self._not_off = ""
        if past and (last := self.course.tally.last):
            away = max(time.time() - past.written_at, 0.0)
            ran_on = min(max((past.stopped_at or 0.0) - past.written_at, 0.0), away)
            self._started -= last.seconds + away
            self.sample = Sample(last.volts, last.amps, "rest", last.celsius)
            while self.status == "finished" and self.course.next_step():
                self.course.skip()
            if self.status == "running":
                self.interrupt("crash", self._started + last.seconds + ran_on)

    @property
    def cycle(self) -> int:
        return self.course.cycle

    @property
    def step(self) -> Step:
        return self.course.step

    @property
    def step_ah(self) -> float:
        """Net charge in this step."""
        return self.course.step_ah

    @property
    def data(self) -> Cycling:
        """The samples so far, for capacity, energy and dQ/dV."""
        return self.course.tally.data

    @property
    def relative_uncertainty(self) -> float:
        """Of a capacity, expanded. The current's error is taken as systematic."""
        tally = self.course.tally
        return tally.doubt_ah / tally.throughput_ah if tally.throughput_ah else 0.0

    @property
    def is_cut_off(self) -> bool:
        """Whether it waits to reach its channel, to go on or only to turn it off."""
        return self._outage is not None if self.status == "running" else bool(self._not_off)

    @property
    def waits_for_link(self) -> bool:
        return self.status == "running" and self._outage is not None and self._outage.cause == "link"

    def tick(self, *, held_up: bool = False) -> None:
        """Take a sample, and move on or stop if it says so. While cut off, make one try instead.

        `held_up` says that another channel's lost link may have made this turn late.
        """
        outage = self._outage
        try:
            if self.status != "running":
                self._turn_off_for_good()
            elif outage and outage.next == "check":
                self._check(outage)
            elif outage and outage.next == "off":
                self._turn_off(outage)
            else:
                self._advance(not self._is_in_step or self._watch(self._read(), self._lateness(held_up)))
        except _Stalled:
            pass
        except _Unsafe as unsafe:
            self.end("stopped", str(unsafe))
        except LinkError as error:
            self._lose_link(error)
        except FormationError as error:
            if not self._vigil.has_stalled:
                self.end("lost", str(error))

    def interrupt(self, cause: Cause, stopped_at: float | None) -> None:
        """Nobody has watched the cell since its last sample. `stopped_at` is by the clock, if it is known."""
        known = (self._outage and self._outage.stopped_at) or stopped_at
        self.due = now = self._clock.now()
        # With a lost meter the source can still be turned off, and that comes before any reading.
        checks = self._is_in_step and known is None and cause != "link"
        self._outage = _Outage(cause, now, "check" if checks else "off", known)

    def end(self, status: Status, reason: str = "") -> None:
        self.status, self.reason = status, reason
        self._turn_off_for_good()

    def _read(self) -> Sample:
        sample = self._channel.read()
        if self._vigil.has_stalled:
            raise _Stalled
        return sample

    def _lateness(self, held_up: bool) -> str:
        last = self.course.tally.last
        since = self._clock.now() - self._started - last.seconds if held_up and last else 0.0
        return "link" if since > self._recipe.sample_seconds + _LATE else ""

    def _store(self, sample: Sample, gap: str = "") -> float:
        now = self._clock.now()
        self.course.add(now - self._started, sample, gap)
        if math.isfinite(sample.volts + sample.amps):
            self.sample = sample
        return now

    def _watch(self, sample: Sample, gap: str = "") -> bool:
        """Whether the step is over."""
        course, step, cell = self.course, self.step, self._recipe.cell
        now = self._store(sample, gap)
        outage, self._outage, self._launch = self._outage, None, None
        seconds, swing_ah = course.step_seconds, course.tally.swing_ah
        if reason := danger(sample, step, cell):
            raise _Unsafe(reason)
        if reason := overdue(step, seconds, swing_ah, cell):
            if sample.phase == "trickle" and sample.volts >= cell.min_volts:
                raise BenchError(
                    f"{reason}, as this channel only trickles into a cell at {sample.volts:.2f} V; "
                    "use another kind of channel for this chemistry"
                )
            raise _Unsafe(reason)
        self.due = now + course.seconds_until_spent(sample.amps)
        self._step_is_over = course.is_spent or has_arrived(step, sample)
        if (outage or gap) and self._step_is_over and step.action != "rest":
            # It ended unseen, and may have run on past its end.
            course.spoil_last_gap()
        return self._step_is_over

    def _advance(self, must_start: bool) -> None:
        while must_start:
            if not self._start_step():
                self._channel.off()
                self.status, self._outage = "finished", None
                return
            must_start = self._watch(self._read())

    def _start_step(self) -> bool:
        """Whether any is left. Looks at the resting cell first: an empty holder can pass for a full cell."""
        course, self._is_in_step = self.course, False
        self._channel.begin(REST, self._recipe)
        resting = self._read()
        reason = danger(resting, REST, self._recipe.cell)
        if reason or (self._outage and course.tally.last):
            self._store(resting, OFF if self._outage else "")
        if reason:
            raise _Unsafe(reason)
        # A source that holds a voltage would drive a cell that is beyond it the wrong way.
        if self._step_is_over or course.is_spent or is_past(self.step, resting.volts):
            if self._outage and self.step.action != "rest":
                course.spoil_last_gap()
            self._outage, self._step_is_over = None, True
            while (has_step := course.next_step()) and is_past(self.step, resting.volts):
                course.skip()
            if not has_step:
                course.add(self._clock.now() - self._started, resting, is_closing=True)
                self.sample = resting
                return False
        self._step_is_over, self._launch = False, (self._clock.now(), resting)
        try:
            self._channel.begin(self.step, self._recipe)
        except NotStarted:
            self._launch = None
            raise
        self._is_in_step = True
        return True

    def _check(self, outage: _Outage) -> None:
        outage.next, self.due = "off", self._clock.now()
        try:
            sample = self._read()
        except FormationError:
            return
        self._count_launch(outage.cause)
        if outage.cause == "link":
            self._advance(self._watch(sample, outage.cause))
            return
        # The watchdog may have got half way, so the current is counted and not judged.
        self._store(sample, outage.cause)
        if reason := beyond_limits(sample, self.step, self._recipe.cell):
            raise _Unsafe(reason)

    def _turn_off(self, outage: _Outage) -> None:
        try:
            self._channel.off()
        except StillJoined as error:
            outage.stopped_at = outage.stopped_at or self._clock.now() - error.idle_for
            raise
        self._is_in_step = False
        self._count_stop(outage.cause, outage.stopped_at)
        now = self._clock.now()
        outage.next, outage.stopped_at = "restart", None
        # Each try may move a relay, so they grow rarer.
        self.due = now + min((now - outage.since) / 4, _SLOWEST_RETRY)

    def _turn_off_for_good(self) -> None:
        self.reason = self.reason.removesuffix(self._not_off)
        try:
            self._channel.off()
        except FormationError as error:
            cause = "" if str(error) in self.reason else f": {error}"
            self._not_off = f"{'; ' * bool(self.reason)}NOT CONFIRMED OFF{cause}"
            self.reason, self.due = self.reason + self._not_off, self._clock.now() + _RETRY
            return
        self._not_off = ""
        if self.status in ("aborted", "lost"):
            outage = self._outage
            # The disk may be what ended the run.
            with suppress(OSError):
                self._count_stop(outage.cause if outage else "stop", outage.stopped_at if outage else None)

    def _lose_link(self, error: LinkError) -> None:
        now, outage = self._clock.now(), self._outage
        if outage is None:
            self.interrupt("link", None)
        elif now - outage.since > self._recipe.reconnect_seconds:
            self.end("lost", f"the link did not return within {self._recipe.reconnect_seconds:g} s: {error}")
        elif outage.next == "restart":
            outage.next, self.due = "off", now
        else:
            outage.next, self.due = "check" if self._is_in_step else "off", now + _RETRY

    def _count_launch(self, cause: Cause) -> None:
        """A start that was not followed by a sample may have taken all the same."""
        if self._launch:
            (at, resting), self._launch = self._launch, None
            self.course.add(at - self._started, resting._replace(amps=self.step.amps), cause)
            self.course.spoil_last_gap()

    def _count_stop(self, cause: Cause, stopped_at: float | None) -> None:
        self._count_launch(cause)
        if last := self.course.tally.last:
            own_stop = last.seconds + getattr(self._channel, "stops_after", math.inf)
            self.course.add_stop(min((stopped_at or self._clock.now()) - self._started, own_stop), cause)
