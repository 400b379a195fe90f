"""From a reading to a verdict."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Literal

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..datasheet.units import scale
from ..errors import InputError
from ..uncertainty import Beyond, Reading, expanded, nominal
from .info import kind_of
from .measurement import Measurement, Verdict
from .wording import conditions_text, describe

__all__ = ["End", "Relation", "describe", "judge", "judge_check", "tolerance", "unmeasured"]

End = Literal["min", "max"]
Relation = Literal["", ">=", "<="]

UNRESOLVED = "the bench cannot resolve it"
_DECIBEL_TOLERANCE = 3.0


def judge(
    entry: Entry,
    reading_si: Reading | None,
    levels: Mapping[str, float],
    *,
    end: End | None = None,
    relation: Relation = "",
    note: str = "",
) -> Measurement:
    """Judge one case of an entry. For a capability, the reading is the part's reach at that `end`."""
    if entry.drift:
        # Its result belongs to all of its temperatures, not to the one at which it was completed.
        entry = replace(
            entry, sweeps={name: each for name, each in entry.sweeps.items() if name != "temperature"}
        )
    low, typ, high = (_at(level, levels) for level in (entry.min, entry.typ, entry.max))
    if entry.kind == "typical":
        low = high = None
    elif entry.kind == "capability":
        # The part must get at least as far as the table says, so the table's max is a lower bound.
        low, high = (high, None) if _capability_end(entry, end) == "max" else (None, low)
    elif low is None and high is None:
        raise InputError(f"{entry.spec} is a limit, but has neither min nor max")
    row = replace(_row(entry, "error", end, note), min=low, typ=typ, max=high, relation=relation)
    return _judged(row, reading_si, tolerance(entry, levels, end))


def judge_check(
    name: str,
    reading_si: Reading | None,
    min: float | None = None,
    max: float | None = None,
    typ: float | None = None,
    unit: str = "",
) -> Measurement:
    """Judge a value that is not in the table. `min`, `max` and `typ` are in `unit`."""
    for key, bound in {"min": min, "max": max, "typ": typ}.items():
        if bound is not None and not (isinstance(bound, Real) and math.isfinite(bound)):
            raise InputError(f"check '{name}': {key} must be a finite number, not {bound!r}")
    if min is None and max is None and typ is None:
        raise InputError(f"check '{name}' has nothing to be judged by; give min, max or typ")
    min, typ, max = (None if bound is None else _denoised(bound) for bound in (min, typ, max))
    if min is not None and max is not None and min > max:
        raise InputError(f"check '{name}': min {min:g} is above max {max:g}")
    row = Measurement(name, name, "error", section="Checks", case=name, unit=unit, min=min, typ=typ, max=max)
    if isinstance(reading_si, Beyond):
        row, reading_si = replace(row, relation=reading_si.relation), reading_si.reading
    return _judged(row, reading_si, _window(min, typ, max, unit))


def unmeasured(entry: Entry, verdict: Verdict, note: str) -> Measurement:
    """A row with no value, and the reason."""
    if verdict not in ("error", "not_measured", "fail"):
        raise ValueError(f"{entry.spec} cannot be '{verdict}' without a value")
    return _row(entry, verdict, None, note)


def tolerance(entry: Entry, levels: Mapping[str, float], end: End | None = None) -> float:
    """What an uncertainty is compared with, in the entry's unit. Infinite where the table gives no scale."""
    window = _window(_at(entry.min, levels), _at(entry.typ, levels), _at(entry.max, levels), entry.unit)
    bounds = [entry.min, entry.max] if end is None else [getattr(entry, end)]
    bounds = [bound for bound in bounds if bound is not None] or [entry.typ]
    if len(bounds) == 1 and bounds[0] is not None and bounds[0].terms and bounds[0].offset:
        headroom: float = abs(bounds[0].offset)
        return headroom if entry.min is None or entry.max is None else min(headroom, window)
    return window


def _window(low: float | None, typ: float | None, high: float | None, unit: str) -> float:
    if low is not None and high is not None:
        return (high - low) / 2
    if unit.startswith("dB"):
        return _DECIBEL_TOLERANCE
    only = next((bound for bound in (low, high, typ) if bound is not None), 0.0)
    return abs(only) or math.inf


def _at(level: Level | None, levels: Mapping[str, float]) -> float | None:
    return None if level is None else level.at(levels)


def _capability_end(entry: Entry, end: End | None) -> End:
    both: tuple[End, End] = ("min", "max")
    stated = [name for name in both if getattr(entry, name) is not None]
    if end is None and len(stated) == 1:
        return stated[0]
    if end is None or end not in stated:
        choices = " or ".join(f"end='{name}'" for name in stated) or "a min or max in the table"
        raise InputError(f"{entry.spec} is a capability: it needs {choices}, not end={end!r}")
    return end


def _row(entry: Entry, verdict: Verdict, end: End | None, note: str) -> Measurement:
    return Measurement(
        spec=entry.name,
        parameter=entry.parameter,
        verdict=verdict,
        section=entry.section,
        kind=kind_of(entry),
        case=entry.case_id + (f"-{end}" if end else ""),
        conditions="; ".join(filter(None, [conditions_text(entry), end and f"{end} end"])),
        # A drift belongs to no one temperature.
        temperature_c=None if entry.drift else entry.temperature,
        unit=entry.unit,
        note=note,
    )


def _denoised(number: float) -> float:
    """Without the last bits, in which 100e-6 / 1e-6 exceeds 100."""
    return float(f"{float(number):.12g}") + 0.0


def _noted(row: Measurement, remark: str) -> Measurement:
    return replace(row, note="; ".join(filter(None, [remark, row.note])))


def _judged(row: Measurement, reading_si: Reading | None, allowed: float) -> Measurement:
    """`row` holds the limits and the verdict `error`, which stands unless the reading earns another."""
    if row.relation not in ("", ">=", "<="):
        raise InputError(f"{row.spec}: the relation must be '>=' or '<=', not {row.relation!r}")
    factor = scale(row.unit) if row.unit else 1.0
    if reading_si is None:
        return _noted(row, "no reading")
    try:
        value, spread = _denoised(nominal(reading_si) / factor), _denoised(expanded(reading_si) / factor)
    except (TypeError, ValueError, OverflowError):
        return _noted(row, f"the reading is not a real number: {reading_si!r:.80}")
    if not math.isfinite(value):
        return _noted(row, f"the reading is {value}")
    if not math.isfinite(spread):
        return _noted(row, f"the reading's uncertainty is {spread}")
    width = _denoised(allowed) if math.isfinite(allowed) else None
    row = replace(row, value=value, uncertainty=spread, tolerance=width)
    if row.margin is None:
        row = replace(row, verdict="typical")
        return _noted(row, UNRESOLVED) if spread > max(allowed, abs(value)) else row
    verdict = _verdict(row, value, spread, allowed)
    return replace(row, verdict=verdict) if verdict else _noted(row, UNRESOLVED)


def _verdict(row: Measurement, value: float, spread: float, allowed: float) -> Verdict | None:
    """None where the reading fits both a good part and a bad one."""
    low = -math.inf if row.min is None else row.min
    high = math.inf if row.max is None else row.max
    least = -math.inf if row.relation == "<=" else value
    most = math.inf if row.relation == ">=" else value
    # With no scale to compare it with (a lone limit of zero), the uncertainty must not reach the limit.
    coarse = spread > (allowed if math.isfinite(allowed) else min(abs(value - low), abs(high - value)))
    doubt = spread if coarse else 0.0
    if most + doubt < low or least - doubt > high:
        return "fail"
    return "pass" if low <= least and most <= high and not coarse else None
