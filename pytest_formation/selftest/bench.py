"""Runs an entry's tests on one specimen after another, and sets each result beside the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..executive.ledger import Ledger
from ..executive.open_bench import OpenBench
from ..executive.unit import Tests, Unit
from ..results.measurement import Measurement
from ..simulation.lab.defects import parse_faults
from ..simulation.models.conditions import Choice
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


def holds_in(case: Entry, choice: Choice) -> bool:
    """Also where the case says nothing of that condition."""
    return bool(case.conditions.get(choice[0], choice[1]) == choice[1])


class TrialBench:
    def __init__(self, bench: OpenBench, tests: Tests) -> None:
        assert bench.simulation is not None
        self._bench, self._simulation, self._tests = bench, bench.simulation, tests
        self.part, self.anatomy = bench.part, bench.simulation.anatomy
        self.cases = {key: case for key, case in tests.entries.items() if case}

    def insert(self, seed: int, settings: Mapping[Key, Level] | None = None) -> None:
        self._simulation.insert(seed, settings)

    def test_unit(self, seed: int, settings: Mapping[Key, Level], faults: Sequence[str] = ()) -> Ledger:
        """The whole plan on a part that has just been put into the socket."""
        bench = self._bench
        bench.end_unit(in_haste=True)
        self._simulation.insert(seed, settings, parse_faults(bench.request.board, faults))
        self._tests.run(unit := Unit(bench, self._tests.due))
        unit.ledger.bench_faults += bench.end_unit()
        return unit.ledger

    def test_cases(self, keys: Sequence[str]) -> Ledger:
        """As far as the first that fails."""
        unit = Unit(self._bench, [due for due in self._tests.due if due.key in keys])
        self._tests.run(unit, keys)
        return unit.ledger

    def measure(self, spec: str | None = None, attempt: int = 0, where: Choice = ("", "")) -> list[Result]:
        """One entry's cases, or the whole plan. Each `attempt` has other noise and other bench errors."""
        if attempt != self._bench.attempt:
            self._bench.attempt = attempt
            self._simulation.chance.redraw(attempt)
            self.insert(self._simulation.specimen.seed, self._simulation.specimen.forced)
        cases = {
            key: case
            for key, case in self.cases.items()
            if spec in (None, case.name) and holds_in(case, where)
        }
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
