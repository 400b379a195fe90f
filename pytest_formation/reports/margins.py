"""Where values lie between their limits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..results.measurement import Measurement
from ..results.outcome import Outcome, badness

# A bar is 100 wide, and its limits stand here.
_LOW, _HIGH = 15.0, 85.0
# Margins in dB are mostly many times their tolerance, so they get a scale of their own.
_DECIBEL_SPAN = 20.0


@dataclass(frozen=True)
class Bar:
    """Positions from 0 to 100. A limit that the entry lacks is None."""

    low: float | None
    high: float | None
    worst: float
    # The ends of the worst value's uncertainty.
    whisker: tuple[float, float]
    others: tuple[int, ...]


def share(measurement: Measurement) -> float | None:
    """The margin as a fraction of the tolerance, by which entries in different units can be compared."""
    margin, scale = measurement.margin, measurement.tolerance
    if margin is None or not scale or measurement.verdict == "error":
        return None
    # `At least this far` says that the limit is met, but not by how much.
    return None if measurement.relation and measurement.verdict == "pass" else margin / scale


def tightest(results: Iterable[Outcome], passes: int) -> list[tuple[Outcome, Measurement]]:
    """Every entry that failed, and then a number of those that passed, the smallest margin first."""
    failed, passed = [], []
    for outcome in results:
        ranked = [each for each in outcome.measurements if share(each) is not None]
        if outcome.verdict in ("fail", "marginal"):
            failed.append((outcome, outcome.worst))
        elif ranked and outcome.measured:
            passed.append((outcome, min(ranked, key=_rank)))
    failed.sort(key=lambda pair: _rank(pair[1]))
    passed.sort(key=lambda pair: _rank(pair[1]))
    return failed + passed[:passes]


def by_end(measurements: Sequence[Measurement]) -> list[list[Measurement]]:
    """An entry's values, worst first, with the two ends of a range apart."""
    ends: dict[tuple[bool, bool], list[Measurement]] = {}
    for each in sorted(measurements, key=badness):
        if each.value is not None:
            ends.setdefault((each.case.endswith("-max"), each.case.endswith("-min")), []).append(each)
    return [ends[end] for end in sorted(ends)]


def bar(worst: Measurement, cases: Sequence[Measurement] = ()) -> Bar | None:
    """Each case is placed against its own limits, which may follow its supplies."""
    if worst.value is None or worst.margin is None:
        return None
    alike = [
        each
        for each in cases
        if (each.min is None, each.max is None) == (worst.min is None, worst.max is None)
    ]
    # With one limit the bar spans the tolerance, or the widest margin if that is more.
    span = _DECIBEL_SPAN if worst.unit.startswith("dB") else worst.tolerance or 0.0
    reach = max([span, *(each.margin or 0.0 for each in [worst, *alike])]) or 1.0
    spread = worst.uncertainty or 0.0
    return Bar(
        None if worst.min is None else _LOW,
        None if worst.max is None else _HIGH,
        _place(worst, worst.value, reach),
        (_place(worst, worst.value - spread, reach), _place(worst, worst.value + spread, reach)),
        tuple(sorted({round(_place(each, each.value, reach)) for each in alike if each.value is not None})),
    )


def _rank(measurement: Measurement) -> float:
    fraction = share(measurement)
    return float("-inf") if fraction is None else fraction


def _place(case: Measurement, value: float, reach: float) -> float:
    if case.min is not None and case.max is not None and case.max > case.min:
        fraction = (value - case.min) / (case.max - case.min)
    elif case.min is not None and (case.max is None or value < case.min):
        fraction = (value - case.min) / reach
    else:
        fraction = 1 + (value - (case.max or 0.0)) / reach
    return round(min(max(_LOW + (_HIGH - _LOW) * fraction, 3.0), 97.0), 1)
