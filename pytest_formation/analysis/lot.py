"""The tests of many units, gathered column by column whatever their source."""

import math
from array import array
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..results.measurement import Measurement
from ..results.stdf.codec import ascii_text
from ..results.stdf.records import case_of, number_of
from ..results.stdf.units import spelled

Outcome = Literal["good", "failed", "incomplete"]


class Result(NamedTuple):
    """One test's result on one unit. `value` is None unless it is fit for statistics."""

    name: str
    number: int
    unit: str
    value: float | None
    low: float | None
    high: float | None
    failed: bool
    # Whether the true value lies beyond `value`, out of the bench's reach.
    bound: bool = False


class Attempt(NamedTuple):
    """One pass of one unit through the tester."""

    part: str
    outcome: Outcome
    simulated: bool
    # Seconds since 1970. Attempts with the same time stand in the order in which they were read.
    started: float
    # What a retest may know it by, and the one of those by which it supersedes an earlier attempt.
    identities: tuple[Hashable, ...] = ()
    supersedes: Hashable = None
    hard_bin: int | None = None
    partial: bool = False


@dataclass
class Column:
    """All results of one test. Attempts are known by their position in the lot."""

    part: str
    name: str
    number: int
    unit: str
    values: "array[float]" = field(default_factory=lambda: array("d"))
    attempts: "array[int]" = field(default_factory=lambda: array("q"))
    failed: set[int] = field(default_factory=set)
    bounds: set[int] = field(default_factory=set)
    # Each pair of limits, and the attempts that it judged.
    limits: dict[tuple[float | None, float | None], "array[int]"] = field(default_factory=dict)


class Lot:
    def __init__(self) -> None:
        self.attempts: list[Attempt] = []
        self.columns: dict[Hashable, Column] = {}
        # What a reader must know about the data.
        self.warnings: list[str] = []
        self._as_written: dict[Hashable, Column] = {}

    def add(self, attempt: Attempt, results: Iterable[Result]) -> None:
        index = len(self.attempts)
        self.attempts.append(attempt)
        for name, number, unit, value, low, high, failed, bound in results:
            key = (attempt.part, name, number, unit)
            column = self._as_written.get(key) or self._column(*key)
            if failed:
                column.failed.add(index)
            if value is not None:
                column.values.append(value)
                column.attempts.append(index)
                if (low, high) not in column.limits:
                    column.limits[low, high] = array("q")
                column.limits[low, high].append(index)
                if bound:
                    column.bounds.add(index)

    def first_and_last(self) -> tuple[list[int], list[int]]:
        """The position of each unit's first attempt, and of its last."""
        first: list[int] = []
        last: list[int] = []
        units: dict[Hashable, int] = {}
        for index in sorted(range(len(self.attempts)), key=lambda index: self.attempts[index].started):
            attempt = self.attempts[index]
            unit = units.get(attempt.supersedes)
            if unit is None:
                unit = len(first)
                first.append(index)
                last.append(index)
            last[unit] = index
            units.update(dict.fromkeys(attempt.identities, unit))
        return first, last

    def _column(self, part: str, name: str, number: int, unit: str) -> Column:
        # STDF spells µV as uV; it is still the same test.
        plain = (number, *(ascii_text(spelled(text)) for text in (part, name, unit)))
        column = self.columns.setdefault(plain, Column(part, name, number, unit))
        self._as_written[part, name, number, unit] = column
        return column


def own_attempt(
    part: str, lot: str, serial: str, simulated: bool, outcome: Outcome, started: float
) -> Attempt:
    """An attempt of ours. A serial is one unit within its part and lot; no serial is always a new one."""
    if not serial:
        return Attempt(part, outcome, simulated, started)
    identity = (simulated, *map(ascii_text, (part, lot, serial)))
    return Attempt(part, outcome, simulated, started, (identity,), identity)


def result_of(measurement: Measurement) -> Result:
    case = case_of(measurement)
    return Result(
        case,
        number_of(case),
        measurement.unit,
        usable_value(measurement),
        measurement.min,
        measurement.max,
        failed=measurement.verdict in ("fail", "marginal"),
        bound=bool(measurement.relation),
    )


def usable_value(measurement: Measurement) -> float | None:
    value = measurement.value
    unusable = measurement.verdict in ("error", "not_measured") or value is None or not math.isfinite(value)
    return None if unusable else value
