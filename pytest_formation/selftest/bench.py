"""Runs an entry's tests on one specimen after another, and sets each result beside the truth."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..executive.open_bench import OpenBench
from ..executive.unit import Tests, Unit
from ..results.measurement import Measurement
from ..simulation.models.specimen import End, Key


@dataclass(frozen=True)
class Result:
    case: Entry
    end: End
    measurement: Measurement
    truth: float

    @property
    def agrees(self) -> bool:
        """Whether the truth lies within the stated uncertainty, or on the stated side of a bound."""
        row = self.measurement
        if row.value is None:
            return False
        doubt = (row.uncertainty or 0.0) + 1e-9 * abs(self.truth)
        above, below = self.truth >= row.value - doubt, self.truth <= row.value + doubt
        return {">=": above, "<=": below, "": above and below}[row.relation]


class TrialBench:
    def __init__(self, bench: OpenBench, tests: Tests) -> None:
        assert bench.simulation is not None
        self._bench, self._simulation, self._tests = bench, bench.simulation, tests
        self.part = bench.part

    def insert(self, seed: int, settings: Mapping[Key, Level] | None = None) -> None:
        self._simulation.insert(seed, settings)

    def measure(self, spec: str | None = None, attempt: int = 0) -> list[Result]:
        """One entry's cases, or the whole plan. Each `attempt` has other noise and other bench errors."""
        if attempt != self._bench.attempt:
            self._bench.attempt = attempt
            self._simulation.chance.redraw(attempt)
            self.insert(self._simulation.specimen.seed, self._simulation.specimen.settings)
        cases = {key: case for key, case in self._tests.entries.items() if case and spec in (None, case.spec)}
        unit = Unit(self._bench, [due for due in self._tests.due if due.key in cases], never_stops=True)
        self._tests.run(unit, list(cases))
        results = []
        for key, case in cases.items():
            for row in unit.ledger.rows[key]:
                if row.kind != "check" or row.verdict in ("fail", "error"):
                    end: End = (
                        "min" if row.case.endswith("-min") else "max" if row.case.endswith("-max") else None
                    )
                    truth = float("nan") if row.value is None else self._simulation.true_value(case, end)
                    results.append(Result(case, end, row, truth))
        return results
