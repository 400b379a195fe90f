"""What became of each entry, over all of its cases."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .info import TableRow
from .measurement import Measurement, Verdict

# Worst first. An entry with a case missing is not measured, whatever its other cases did.
SEVERITY: tuple[Verdict, ...] = ("fail", "error", "marginal", "not_measured", "pass", "typical")


@dataclass(frozen=True)
class Outcome:
    """A table entry or a check, and its measurements: none if it was not part of the run."""

    row: TableRow
    measurements: Sequence[Measurement]
    in_table: bool

    @property
    def worst(self) -> Measurement:
        return min(self.measurements, key=badness)

    @property
    def verdict(self) -> Verdict | None:
        return self.worst.verdict if self.measurements else None

    @property
    def measured(self) -> bool:
        verdicts = {measurement.verdict for measurement in self.measurements}
        return bool(verdicts) and not verdicts & {"error", "not_measured"}


def badness(measurement: Measurement) -> tuple[int, float]:
    """A sort key that puts the worst case of an entry first: by verdict, margin, or distance from typical."""
    closeness = measurement.margin
    if closeness is None and measurement.value is not None and measurement.typ is not None:
        closeness = -abs(measurement.value - measurement.typ)
    return SEVERITY.index(measurement.verdict), math.inf if closeness is None else closeness


def outcomes(table: Iterable[TableRow], measurements: Iterable[Measurement]) -> list[Outcome]:
    """The table's entries in their order, then the checks in the order in which they were made."""
    rows = {row.spec: row for row in table}
    entries: dict[str, list[Measurement]] = {spec: [] for spec in rows}
    checks: dict[str, list[Measurement]] = {}
    for measurement in measurements:
        listed = measurement.spec in rows and measurement.kind != "check"
        (entries if listed else checks).setdefault(measurement.spec, []).append(measurement)
    return [
        *(Outcome(rows[spec], cases, True) for spec, cases in entries.items()),
        *(Outcome(_row_of(cases), cases, False) for cases in checks.values()),
    ]


def by_section(results: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    sections: dict[str, list[Outcome]] = {}
    for outcome in results:
        sections.setdefault(outcome.row.section, []).append(outcome)
    return sections


def _row_of(cases: Sequence[Measurement]) -> TableRow:
    worst = min(cases, key=badness)
    low, typ, high = ("" if bound is None else f"{bound:.9g}" for bound in (worst.min, worst.typ, worst.max))
    section = worst.section or "Checks"
    return TableRow(worst.spec, section, worst.parameter, "", low, typ, high, worst.unit, worst.kind)
