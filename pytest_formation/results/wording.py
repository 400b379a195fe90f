"""Measurements in words, with no more digits than their uncertainty supports."""

import math

from ..datasheet.entry import Entry
from .measurement import Measurement

_RELATIONS = {"": "", ">=": "≥ ", "<=": "≤ "}


def describe(measurement: Measurement) -> str:
    """One line: `131.2 ± 1.4 µV, limits -100 to 100 µV, out by 31.2 µV`."""
    note = " ".join(measurement.note.split())
    if measurement.value is None:
        return note or "no value"
    pieces = [value_text(measurement), limits_text(measurement)]
    margin = measurement.margin
    if margin is not None and measurement.verdict != "error":
        distance = margin_text(measurement).removeprefix("-")
        pieces.append(f"out by {distance}" if margin < 0 else f"margin {distance}")
    return ", ".join(filter(None, [*pieces, measurement.flag])) + (f" ({note})" if note else "")


def conditions_text(entry: Entry) -> str:
    """The conditions of one case: as printed, with each sweep narrowed to the case's choice."""
    printed = (piece.strip() for piece in entry.conditions_text.split(";"))
    fixed = [piece for piece in printed if piece and piece.partition("=")[0].strip() not in entry.choices]
    return "; ".join([*fixed, *(f"{name} = {value}" for name, value in entry.choices.items())])


def value_text(measurement: Measurement, *, unit: bool = True) -> str:
    """`131.2 ± 1.4 µV`, or nothing where there is no value."""
    if measurement.value is None:
        return ""
    spread = measurement.uncertainty
    text = _RELATIONS[measurement.relation] + rounded(measurement.value, spread)
    if spread:
        text += f" ± {rounded(spread, spread)}"
    return _with_unit(text, measurement.unit if unit else "")


def limits_text(measurement: Measurement) -> str:
    """What the value was judged by, or else the typical value."""
    low, typ, high = measurement.min, measurement.typ, measurement.max
    if low is not None and high is not None:
        text = f"limits {low:.9g} to {high:.9g}"
    elif low is not None:
        text = f"at least {low:.9g}"
    elif high is not None:
        text = f"at most {high:.9g}"
    elif typ is not None:
        text = f"typical {typ:.9g}"
    else:
        return ""
    return "our screen: " * (measurement.kind == "screen") + _with_unit(text, measurement.unit)


def margin_text(measurement: Measurement) -> str:
    """The distance to the nearer limit, negative outside."""
    margin = measurement.margin
    if margin is None:
        return ""
    text = rounded(
        margin, max(measurement.uncertainty or 0.0, abs(margin) / 10) if measurement.uncertainty else None
    )
    # A value that fails by a hair must not read as out by nothing.
    return _with_unit(f"{margin:.1g}" if float(text) == 0 else text, measurement.unit)


def rounded(number: float, uncertainty: float | None, digits: int = 2) -> str:
    """`number` to the place of its uncertainty's last stated digit; six digits if it has none."""
    if not uncertainty or not math.isfinite(uncertainty) or not math.isfinite(number):
        return f"{number + 0.0:.6g}"
    place = _exponent(f"{uncertainty:.{digits - 1}e}") - digits + 1
    if number:
        place = max(place, _exponent(f"{number:.11e}") - 11)
    number = round(number, -place) + 0.0
    if not number or (place >= -7 and abs(number) < 1e9) or 1e-3 <= abs(number) < 1e9:
        return f"{number:.{max(-place, 0) if place >= -14 else 0}f}"
    return f"{number:.{max(_exponent(f'{number:.11e}') - place, 0)}e}"


def duration_text(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _exponent(scientific: str) -> int:
    return int(scientific.partition("e")[2])


def _with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}".rstrip()
