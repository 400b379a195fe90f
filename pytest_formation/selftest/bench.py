"""Runs an entry's tests on one specimen after another, and sets each result beside the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pytest

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..plugin.collection import entry_of
from ..plugin.repeat import run_test
from ..plugin.session import Session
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
    def __init__(self, session: Session, items: Sequence[pytest.Item]) -> None:
        assert session.simulation is not None
        self._session, self._simulation = session, session.simulation
        self.part = session.part
        self.items: dict[str, list[pytest.Item]] = {}
        for item in items:
            if entry := entry_of(item):
                self.items.setdefault(entry.spec, []).append(item)
        self._in_order = items

    def insert(self, seed: int, settings: Mapping[Key, Level] | None = None) -> None:
        self._simulation.insert(seed, settings)

    def measure(self, spec: str | None = None, attempt: int = 0) -> list[Result]:
        """One entry's cases, or the whole plan. Each `attempt` has other noise and other bench errors."""
        self._session.readings.clear()
        if attempt != self._session.attempt:
            self._session.attempt = attempt
            self._simulation.chance.redraw(attempt)
            self.insert(self._simulation.specimen.seed, self._simulation.specimen.settings)
        results = []
        for item in self._in_order if spec is None else self.items[spec]:
            case = entry_of(item)
            for row in run_test(item):
                if case is not None and (row.kind != "check" or row.verdict in ("fail", "error")):
                    end: End = (
                        "min" if row.case.endswith("-min") else "max" if row.case.endswith("-max") else None
                    )
                    truth = float("nan") if row.value is None else self._simulation.true_value(case, end)
                    results.append(Result(case, end, row, truth))
        return results
