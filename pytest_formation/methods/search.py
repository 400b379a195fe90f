"""Finding where a part stops working, or where it switches."""

from collections.abc import Callable

from ..bench.dut import Dut
from ..datasheet.entry import Entry
from ..errors import PartFault
from ..uncertainty import Beyond, Reading, nominal, within

Test = Callable[[float], bool]


def bounds(dut: Dut, entry: Entry) -> tuple[float, float]:
    """The ends of a range in volts, where its search starts."""
    assert entry.min is not None and entry.max is not None
    levels = dut.part.levels(entry)
    return entry.min.at(levels), entry.max.at(levels)


def reach(
    dut: Dut,
    works: Test,
    *,
    inside: float,
    bound: float,
    limit: float,
    resolution: float,
    setting: Callable[[], Reading] | None = None,
) -> Reading | Beyond:
    """How far from `inside`, towards `limit`, the part still `works`.

    The datasheet's `bound` is tried first, so the verdict rests on that very level and never on the
    search's resolution. `setting` gives the last level that was set, with its source's accuracy.
    """
    outward = 1 if bound > inside else -1
    if works(bound):
        good, bad = bound, limit
        if not dut.pace.explore or (limit - bound) * outward <= 0 or works(good := limit):
            return Beyond(good + _doubt(resolution, setting), ">=" if outward > 0 else "<=")
        good = bound
    elif works(inside):
        good, bad = inside, bound
    else:
        raise PartFault(f"it works neither at {bound:g} nor at {inside:g}")
    return _bisect(works, good, bad, resolution) + _doubt(resolution, setting)


def reach_both_ways(
    dut: Dut,
    works: Test,
    span: tuple[float, float],
    limits: tuple[float, float],
    *,
    inside: float | None = None,
    resolution: float = 0.02,
    setting: Callable[[], Reading] | None = None,
) -> dict[str, Reading | Beyond]:
    """`min` and `max` for `record`."""
    inside = sum(span) / 2 if inside is None else inside
    return {
        end: reach(
            dut, works, inside=inside, bound=bound, limit=limit, resolution=resolution, setting=setting
        )
        for end, bound, limit in zip(("min", "max"), span, limits, strict=True)
    }


def threshold(
    apply: Callable[[float], object],
    switched: Callable[[], bool],
    *,
    rest: float,
    limit: float,
    resolution: float,
    setting: Callable[[], Reading] | None = None,
    hysteresis: bool = True,
) -> Reading:
    """The level between `rest` and `limit` at which the part switches.

    Each try starts from `rest`, so that hysteresis cannot mislead the search, unless the part has none.
    """

    def stays(level: float) -> bool:
        if hysteresis:
            apply(rest)
        apply(level)
        return not switched()

    if not stays(rest):
        raise PartFault(f"it has already switched at {rest:g}")
    if stays(limit):
        raise PartFault(f"it has not switched by {limit:g}")
    return _bisect(stays, rest, limit, resolution) + _doubt(resolution, setting)


def boundary(works: Test, *, good: float, bad: float, resolution: float) -> Reading:
    """The level at which the part stops working, where no try depends on the one before it."""
    if not works(good):
        raise PartFault(f"it does not work at {good:g}")
    if works(bad):
        raise PartFault(f"it still works at {bad:g}")
    return _bisect(works, good, bad, resolution) + _doubt(resolution, None)


def _bisect(holds: Test, good: float, bad: float, resolution: float) -> float:
    while abs(bad - good) > resolution:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return (good + bad) / 2


def _doubt(resolution: float, setting: Callable[[], Reading] | None) -> Reading:
    level = setting() if setting else 0.0
    return within(resolution) + (level - nominal(level))
