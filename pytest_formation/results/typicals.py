"""How far from its typical a value may lie before characterization draws attention to it."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..datasheet.entry import Entry
from .measurement import Measurement

FAR = "far from typical"

_FACTOR, _DECIBELS, _DEGREES = 2.0, 15.0, 10.0


def usual_span(typical: float, unit: str) -> tuple[float, float]:
    """A typical of zero has no scale of its own."""
    if unit.startswith("dB") or (unit == "°C" and abs(typical) > _DEGREES):
        room = _DEGREES if unit == "°C" else _DECIBELS
        return typical - room, typical + room
    ends = (typical / _FACTOR, typical * _FACTOR) if typical else (-math.inf, math.inf)
    return min(ends), max(ends)


def flagged(row: Measurement, screen: Entry | None, levels: Mapping[str, float]) -> Measurement:
    """A value is far if it is outside the entry's screen or its usual span, by more than its uncertainty."""
    if row.verdict != "typical" or row.value is None or row.typ is None:
        return row
    doubt = row.uncertainty or 0.0
    least = -math.inf if row.relation == "<=" else row.value - doubt
    most = math.inf if row.relation == ">=" else row.value + doubt
    low, high = usual_span(row.typ, row.unit)
    if screen is not None and screen.min is not None:
        low = screen.min.at(levels)
    if screen is not None and screen.max is not None:
        high = screen.max.at(levels)
    return replace(row, flag=FAR) if most < low or least > high else row
