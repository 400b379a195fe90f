"""A cell's charge count. It follows from the rows of its data file alone, so a resumed run gets it back."""

import math
from array import array
from dataclasses import dataclass
from typing import Literal

from ..analysis.cycling import Cycling
from ..results.bdf import Row

# Why nobody watched a cell: a lost link, a stalled host, a run that died, or one that was told to stop.
Cause = Literal["link", "stall", "crash", "stop"]
# Marks the part of a gap in which the channel was known to be off.
OFF = "off"


@dataclass
class Gap:
    cause: str
    start: float
    end: float
    # The most by which the charge that was counted for it may be wrong.
    doubt_ah: float = 0.0


class Tally:
    def __init__(self) -> None:
        self.last: Row | None = None
        self.gaps: list[Gap] = []
        # Of the step of the last row: its time, the part of that spent off, and its net charge.
        self.step_seconds = self.step_off_seconds = self.step_ah = 0.0
        # How much more than that a gap may have hidden.
        self.step_doubt_ah = 0.0
        self.throughput_ah = self.doubt_ah = 0.0
        self._net_ah = self._lowest_ah = self._highest_ah = 0.0
        self._columns = [array("d") for _ in range(4)]

    @property
    def data(self) -> Cycling:
        return Cycling(*(column.tolist() for column in self._columns))

    @property
    def swing_ah(self) -> float:
        """The most that has surely passed in one direction."""
        swing = max(self._net_ah - self._lowest_ah, self._highest_ah - self._net_ah)
        return swing - sum(gap.doubt_ah for gap in self.gaps)

    def add(self, row: Row) -> None:
        last, self.last = self.last or row, row
        seconds = row.seconds - last.seconds
        moved, doubt = seconds / 3600 * (row.amps + last.amps) / 2, seconds / 3600 * row.uncertainty
        if row.step == last.step:
            self.step_seconds += seconds
            self.step_off_seconds += seconds * (row.gap == OFF)
        else:
            self.step_seconds = self.step_off_seconds = self.step_ah = self.step_doubt_ah = 0.0
        self.step_ah += moved
        self._net_ah += moved
        self._lowest_ah = min(self._lowest_ah, self._net_ah)
        self._highest_ah = max(self._highest_ah, self._net_ah)
        self.throughput_ah += abs(moved)
        self.doubt_ah += doubt
        if row.gap:
            if not (last.gap and self.gaps):
                self.gaps.append(Gap(row.gap, last.seconds, row.seconds))
            self.gaps[-1].end = row.seconds
            self.gaps[-1].doubt_ah += doubt
            # A stop is counted as late as it can have been, so its doubt is all the other way.
            if not (row.amps == last.amps and math.isclose(row.uncertainty, abs(row.amps), rel_tol=1e-3)):
                self.step_doubt_ah += doubt
        for column, value in zip(self._columns, (row.seconds, row.volts, row.amps, row.cycle), strict=True):
            column.append(value)
