"""Limits for `check`, from the table, for the plans that go beyond it."""

from typing import Any

from ..bench.dut import Dut
from ..datasheet.entry import Entry
from ..datasheet.units import scale
from ..uncertainty import Reading, expanded, nominal


def bound(dut: Dut, spec: str, end: str = "max") -> float:
    """One end of an entry in SI units, with the rails as they are."""
    entry = dut.part.entry(spec)
    return float(getattr(entry, end).at(dut.rails) * scale(entry.unit))


def leak(dut: Dut, spec: str) -> float:
    """The most that a rejection lets through."""
    return float(10 ** (-bound(dut, spec, "min") / 20))


def about(expected: Reading, allowed: float, unit: str) -> dict[str, Any]:
    """The part's allowance, and what the board's tolerances leave open in `expected`."""
    centre, half = nominal(expected) / scale(unit), (allowed + expanded(expected)) / scale(unit)
    return {"min": centre - half, "typ": centre, "max": centre + half, "unit": unit}


def as_table(dut: Dut, spec: str) -> dict[str, Any]:
    """An entry's min, typ, max and unit."""
    entry = dut.part.entry(spec)
    levels = {name: getattr(entry, name) for name in ("min", "typ", "max")}
    return {name: level.at(dut.rails) for name, level in levels.items() if level} | {"unit": entry.unit}


def least(entry: Entry) -> float:
    """A case's min in SI units, or zero if it has none."""
    return entry.min.offset * scale(entry.unit) if entry.min else 0.0
