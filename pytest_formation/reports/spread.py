"""How an entry's value is spread over several runs, and how far it moves between lots."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..results.measurement import Measurement
from ..results.outcome import Outcome, badness
from ..results.run import Run

BINS = 30


@dataclass(frozen=True)
class Lot:
    name: str
    count: int
    mean: float
    # The sample standard deviation; None for a single value.
    sigma: float | None
    # Bin number to its height, from 0 to 1.
    histogram: dict[int, float]
    # The mean less the first lot's, in the entry's unit and in pooled standard deviations.
    shift: float | None = None
    shift_sigmas: float | None = None


@dataclass(frozen=True)
class Spread:
    """One case of an entry, the one that came off worst in any run."""

    outcome: Outcome
    case: Measurement
    lots: Sequence[Lot]
    # What the histograms span, and where the limits fall in them, from 0 to 1.
    span: tuple[float, float]
    limits: Sequence[float]

    @property
    def largest_shift(self) -> float:
        return max(abs(lot.shift_sigmas or 0.0) for lot in self.lots)


def lot_name(run: Run) -> str:
    """Simulated units never share a lot with real ones."""
    return (run.info.lot or "no lot") + (" (simulated)" if run.info.simulated else "")


def spreads(results: Iterable[Outcome], runs: Sequence[Run]) -> list[Spread]:
    """The spread of each entry that has a value in more than one run."""
    values: dict[tuple[str, str, str], dict[str, list[float]]] = {}
    for run in runs:
        lot = lot_name(run)
        # A bound is not a value, and would pull the mean towards itself.
        exact = {_key(each): each.value for each in run.measurements if not each.relation}
        for key, value in exact.items():
            if value is not None and math.isfinite(value):
                values.setdefault(key, {}).setdefault(lot, []).append(value)
    repeated = {key for key, lots in values.items() if sum(map(len, lots.values())) > 1}
    found = []
    for outcome in results:
        cases = [each for each in outcome.measurements if each.value is not None and _key(each) in repeated]
        if cases:
            worst = min(cases, key=badness)
            found.append(_spread(outcome, worst, values[_key(worst)]))
    return found


def _key(measurement: Measurement) -> tuple[str, str, str]:
    return measurement.spec, measurement.case, measurement.unit


def _spread(outcome: Outcome, case: Measurement, by_lot: dict[str, list[float]]) -> Spread:
    limits = [limit for limit in (case.min, case.max) if limit is not None]
    everything = [*limits, *(value for values in by_lot.values() for value in values)]
    padding = (max(everything) - min(everything)) * 0.05 or abs(everything[0]) * 0.05 or 1.0
    low, high = min(everything) - padding, max(everything) + padding
    first = next(iter(by_lot.values()))
    lots = []
    for name, values in by_lot.items():
        counts = Counter(min(int(BINS * (value - low) / (high - low)), BINS - 1) for value in values)
        heights = {index: count / max(counts.values()) for index, count in counts.items()}
        sigma = statistics.stdev(values) if len(values) > 1 else None
        shift = (None, None) if values is first else _shift(first, values)
        lots.append(Lot(name, len(values), statistics.fmean(values), sigma, heights, *shift))
    return Spread(outcome, case, lots, (low, high), [(limit - low) / (high - low) for limit in limits])


def _shift(first: list[float], other: list[float]) -> tuple[float, float | None]:
    shift = statistics.fmean(other) - statistics.fmean(first)
    squares = sum(statistics.pvariance(values) * len(values) for values in (first, other))
    return shift, shift / math.sqrt(squares / (len(first) + len(other) - 2)) if squares else None
