"""Over many good specimens: does any fail, are the uncertainties honest, and are they small enough?"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..results.judge import describe, tolerance
from .bench import TrialBench

# The share of values that must lie within their uncertainty, and of limits that must be well resolved.
ENOUGH = 0.9


@dataclass
class Study:
    failures: list[str] = field(default_factory=list)
    values: Counter[str] = field(default_factory=Counter)
    disagreeing: Counter[str] = field(default_factory=Counter)
    # For each limit entry, its greatest uncertainty as a fraction of its tolerance.
    doubt: dict[str, float] = field(default_factory=dict)

    @property
    def coverage(self) -> float:
        return 1 - self.disagreeing.total() / max(self.values.total(), 1)

    @property
    def coarse(self) -> list[str]:
        return [spec for spec, fraction in self.doubt.items() if fraction > 0.25]

    @property
    def passed(self) -> bool:
        return (
            not self.failures
            and self.coverage >= ENOUGH
            and len(self.coarse) <= (1 - ENOUGH) * len(self.doubt)
        )

    def merge(self, other: "Study") -> None:
        self.failures += other.failures
        self.values += other.values
        self.disagreeing += other.disagreeing
        for spec, fraction in other.doubt.items():
            self.doubt[spec] = max(fraction, self.doubt.get(spec, 0.0))


def study_specimen(bench: TrialBench, seed: int) -> Study:
    """A result that gives only a bound counts towards the coverage only if the bound is false."""
    study = Study()
    for result in bench.measure():
        row, case = result.measurement, result.case
        if row.verdict not in ("pass", "typical"):
            study.failures.append(f"seed {seed}: {row.case}: {describe(row)}")
        elif not row.relation or not result.agrees:
            study.values[row.spec] += 1
            study.disagreeing[row.spec] += not result.agrees
            if row.kind == "limit":
                fraction = (row.uncertainty or 0.0) / tolerance(case, bench.part.levels(case), result.end)
                study.doubt[row.spec] = max(fraction, study.doubt.get(row.spec, 0.0))
    return study


def merged(studies: Iterable[Study]) -> Study:
    whole = Study()
    for study in studies:
        whole.merge(study)
    return whole
