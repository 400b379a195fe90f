"""Whether a quick reading will do, and which pace each case has turned out to need."""

from collections.abc import Iterable, Mapping, Sequence

from ..bench.pace import PRODUCTION
from ..production.plan import Plan
from ..results.measurement import Measurement

# The most of its tolerance that a result's uncertainty may be.
ENOUGH = 0.25
# The same, once a longer aperture has not helped.
_TOLERABLE = 1 / 3
SLOWEST = len(PRODUCTION) - 1
# A longer aperture that takes less than this off the uncertainty has met the instruments' accuracy.
_WORTHWHILE = 0.9


def coarseness(rows: Iterable[Measurement]) -> float:
    """The greatest uncertainty, as a fraction of its tolerance or of a margin that is wider still.

    A screen is wide, and only its verdict counts.
    """
    return max(
        (
            row.uncertainty / max(row.tolerance, row.margin or 0.0)
            for row in rows
            if _weighed(row) and row.uncertainty and row.tolerance and row.kind != "screen"
        ),
        default=0.0,
    )


def is_close(rows: Iterable[Measurement]) -> bool:
    """Whether a verdict hangs on the uncertainty, or there is none for want of digits."""
    return any(
        row.verdict in ("error", "marginal") or abs(row.margin or 0.0) < (row.uncertainty or 0.0)
        for row in rows
        if _weighed(row)
    )


def has_failed(rows: Iterable[Measurement]) -> bool:
    """Beyond doubt. A second try could only let an intermittent part through."""
    return any(row.verdict == "fail" and not is_close([row]) for row in rows)


def _weighed(row: Measurement) -> bool:
    """A level at which the part was tried and worked is known as well at any pace."""
    return row.margin is not None and not row.was_only_tried


def is_resolved(tries: Mapping[int, Sequence[Measurement]]) -> bool:
    """Whether the last of a case's tries, by index of pace, is the one to keep."""
    step = max(tries)
    rows = tries[step]
    if step == SLOWEST or has_failed(rows):
        return True
    if is_close(rows):
        return False
    # The slowest pace takes many times as long, and cannot help where the best meter has not.
    no_better = step - 1 in tries and coarseness(rows) > _WORTHWHILE * coarseness(tries[step - 1])
    if no_better:
        return coarseness(rows) <= _TOLERABLE or PRODUCTION[step].best_meter
    return coarseness(rows) <= ENOUGH


class LearnedPaces:
    """A case starts at a slower pace once two good units in a row have needed it."""

    def __init__(self, plan: Plan) -> None:
        self._first = dict(plan.first_pace)
        self._last_needed: dict[str, int] = {}

    def first_pace(self, case: str) -> int:
        return self._first[case]

    def learn(self, case: str, tries: Mapping[int, Sequence[Measurement]]) -> None:
        if any(row.verdict != "pass" for row in tries[max(tries)]):
            return
        best = max(ENOUGH, coarseness(tries[max(tries)]) / _WORTHWHILE)
        needed = min(step for step, rows in tries.items() if coarseness(rows) <= best)
        self._first[case] = min(needed, self._last_needed.get(case, min(tries)))
        self._last_needed[case] = needed
