"""What became of each entry, over all of its cases."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .cases import incomplete_entries
from .info import RunVerdict, TableRow
from .measurement import Measurement
from .run import Run

# Worst first. An entry with a case missing is not measured, whatever its other cases did.
SEVERITY = ("fail", "error", "marginal", "not_measured", "partial", "pass", "typical")


@dataclass(frozen=True)
class Outcome:
    """A table entry or a check, and its measurements: none if it was not part of the run."""

    row: TableRow
    measurements: Sequence[Measurement]
    in_table: bool
    # Whether every case that its plan has for it has ended with a result.
    has_all_cases: bool = True

    @property
    def worst(self) -> Measurement:
        return min(self.measurements, key=badness)

    @property
    def verdict(self) -> str | None:
        """The worst case's, or `partial` where those that were measured are good but others are lacking."""
        worst = self.worst.verdict if self.measurements else None
        return "partial" if worst in ("pass", "typical") and not self.has_all_cases else worst

    @property
    def flagged(self) -> list[Measurement]:
        """Worst first."""
        return sorted((each for each in self.measurements if each.flag), key=badness)

    @property
    def measured(self) -> bool:
        verdicts = {measurement.verdict for measurement in self.measurements}
        return self.has_all_cases and bool(verdicts) and not verdicts & {"error", "not_measured"}


def badness(measurement: Measurement) -> tuple[int, float]:
    """A sort key that puts the worst case of an entry first: by verdict, margin, or distance from typical."""
    closeness = measurement.margin
    if closeness is None and measurement.value is not None and measurement.typ is not None:
        closeness = -abs(measurement.value - measurement.typ)
    return SEVERITY.index(measurement.verdict), math.inf if closeness is None else closeness


def outcomes(runs: Sequence[Run]) -> list[Outcome]:
    """The table's entries in their order, then the checks in the order in which they were made."""
    # Where the tables differ, the last run's wording wins.
    rows = {row.spec: row for run in runs for row in run.info.table}
    whole = set().union(
        *({row.spec for row in run.measurements} - incomplete_entries(run.cases()) for run in runs)
    )
    entries: dict[str, list[Measurement]] = {spec: [] for spec in rows}
    checks: dict[str, list[Measurement]] = {}
    for measurement in (each for run in runs for each in run.measurements):
        listed = measurement.spec in rows and measurement.kind != "check"
        (entries if listed else checks).setdefault(measurement.spec, []).append(measurement)
    return [
        *(Outcome(rows[spec], cases, True, spec in whole) for spec, cases in entries.items()),
        *(Outcome(_row_of(cases), cases, False) for cases in checks.values()),
    ]


def deciding_row(verdict: RunVerdict, measurements: Sequence[Measurement]) -> Measurement | None:
    """The first row of the kind that gave a unit its verdict."""
    kinds = {"fail": ("fail", "marginal"), "error": ("error", "not_measured")}.get(verdict, ())
    return next((row for kind in kinds for row in measurements if row.verdict == kind), None)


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
