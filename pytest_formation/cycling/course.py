"""Where one cell is in its recipe, and the record of how it got there."""

import math
from collections.abc import Iterable

from ..results.bdf import BdfWriter, Row
from .channel import Sample
from .recipe import REST, Recipe, Step
from .stops import is_spent
from .tally import OFF, Cause, Tally

# A gap in the link costs no pass if it is this short, beyond the sample interval, and leaves no more than
# these shares in doubt: of the capacity, and of the charge at which the step ends.
_BRIDGED_SECONDS, _SHARE_OF_CAPACITY, _SHARE_OF_STEP = 60.0, 0.005, 0.1


class Course:
    """`past` holds the rows of an earlier sitting. Times are the test's, in seconds."""

    def __init__(self, recipe: Recipe, log: BdfWriter, past: Iterable[Row] = ()) -> None:
        self.recipe, self.tally = recipe, Tally()
        # The step's number counts from 1, on from cycle to cycle.
        self.number, self.cycle, self.step = 0, 1, REST
        # The cycle of each step that was left out, as the cell was already beyond its voltage.
        self.skipped: list[tuple[int, Step]] = []
        # How long each step took when it was last run.
        self.durations: dict[Step, float] = {}
        self.has_moved_charge = self.has_read_temperature = False
        # The indexes of the gaps that leave the results unfit to pass.
        self.spoiling: set[int] = set()
        self._log, self._schedule = log, recipe.schedule()
        for row in past:
            while self.number < row.step and self.next_step():
                if self.number < row.step:
                    self.skip()
            self._count(row)

    @property
    def step_seconds(self) -> float:
        """A step that drives gets no credit for time with its channel off."""
        tally = self.tally
        off = 0.0 if self.step.action == "rest" else tally.step_off_seconds
        return tally.step_seconds - off if self.step_has_rows else 0.0

    @property
    def step_ah(self) -> float:
        return self.tally.step_ah if self.step_has_rows else 0.0

    @property
    def step_has_rows(self) -> bool:
        return self.tally.last is not None and self.tally.last.step == self.number

    @property
    def is_spent(self) -> bool:
        """Charge that a gap may have hidden counts, so that a cell never gets more than it should."""
        most_ah = abs(self.step_ah) + self.tally.step_doubt_ah * self.step_has_rows
        return is_spent(self.step, self.step_seconds, most_ah)

    def seconds_until_spent(self, amps: float) -> float:
        step = self.step
        left = math.inf if step.seconds is None else step.seconds - self.step_seconds
        if step.until_ah is not None and amps:
            left_ah = step.until_ah - abs(self.step_ah) - self.tally.step_doubt_ah
            left = min(left, left_ah * 3600 / abs(amps))
        return left

    def next_step(self) -> bool:
        """Whether there is one."""
        self.durations[self.step] = self.step_seconds
        if (found := next(self._schedule, None)) is None:
            return False
        self.number, (self.cycle, self.step) = self.number + 1, found
        return True

    def skip(self) -> None:
        self.skipped.append((self.cycle, self.step))

    def add(self, seconds: float, sample: Sample, gap: str = "", *, is_closing: bool = False) -> None:
        """After a gap, the current is taken to have gone straight from one sample to the next.

        The closing look at the resting cell belongs to the last step that ran.
        """
        if not (math.isfinite(sample.volts) and math.isfinite(sample.amps)):
            return
        celsius = sample.celsius if sample.celsius is not None and math.isfinite(sample.celsius) else None
        doubt = sample.amps_uncertainty
        if gap and gap != OFF and self.tally.last:
            doubt += abs(sample.amps - self.tally.last.amps) / 2
        row = Row(seconds, sample.volts, sample.amps, self.cycle, max(self.number, 1), celsius, doubt, gap)
        if is_closing and (last := self.tally.last):
            row = row._replace(cycle=last.cycle, step=last.step)
        self._keep(row)

    def add_stop(self, seconds: float, cause: Cause) -> None:
        """The channel was off by then. It is taken to have run on until then, all of which is in doubt."""
        if (last := self.tally.last) is None or last.gap == OFF:
            return
        fills_in = 3600 * self.recipe.cell.capacity_ah / abs(last.amps) if last.amps else math.inf
        last = last._replace(seconds=min(max(seconds, last.seconds), last.seconds + fills_in), celsius=None)
        self._keep(last._replace(uncertainty=abs(last.amps), gap=cause))
        self._keep(last._replace(amps=0.0, uncertainty=0.0, gap=OFF))

    def spoil_last_gap(self) -> None:
        if self.tally.gaps:
            self.spoiling.add(len(self.tally.gaps) - 1)

    def _keep(self, row: Row) -> None:
        self._count(row)
        seconds, volts, amps, *_ = row
        marks = {"cycle": row.cycle, "step": row.step}
        self._log.add(
            seconds, volts, amps, **marks, celsius=row.celsius, uncertainty=row.uncertainty, gap=row.gap
        )

    def _count(self, row: Row) -> None:
        drives = self.step.action != "rest"
        if drives and self.step_has_rows and not row.gap:
            self.has_moved_charge |= row.amps * math.copysign(1, self.step.amps) > row.uncertainty
        self.has_read_temperature |= row.celsius is not None
        self.tally.add(row)
        if row.gap:
            gap, recipe = self.tally.gaps[-1], self.recipe
            too_long = drives and gap.end - gap.start > recipe.sample_seconds + _BRIDGED_SECONDS
            doubtful = gap.doubt_ah > min(
                _SHARE_OF_CAPACITY * recipe.cell.capacity_ah,
                _SHARE_OF_STEP * (self.step.until_ah or math.inf),
            )
            if row.gap not in ("link", OFF) or too_long or doubtful:
                self.spoil_last_gap()
