"""Screens: limits of our own, on what a working part must do where its datasheet promises nothing."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, nearest
from ..files import read_table
from ..files.table import Columns
from .conditions import Choices, ConditionReader, is_ambient
from .entry import ROOM_CELSIUS, SCREEN_PREFIX, Entry
from .level import Level
from .limits import exceeds, read_limits
from .table import Scope, applies, check_headings, check_names, decimal_of
from .units import parse_level

SCREENS_FILE = "screens.csv"
SECTION = "Screens: our limits, not the vendor's"

_REQUIRED: Columns = {"spec": ("id", "entry"), "reason": ("reasons", "why")}
_OPTIONAL: Columns = {
    "conditions": ("condition",),
    "min": ("minimum",),
    "max": ("maximum",),
    "unit": ("units",),
    "variants": ("variant",),
}


def screen_on(
    entry: Entry, bounds: Mapping[str, Level], reason: str, changed: Choices | None = None
) -> Entry:
    """The entry with this `min` or `max`, at room temperature unless it has only another."""
    if not reason.strip():
        raise InputError("it has no reason; say why a part outside these limits must not ship")
    if entry.stress or entry.drift:
        why = "goes beyond the maximum ratings" if entry.stress else "is a drift over temperature"
        raise InputError(f"{entry.spec} {why}, so production cannot test it")
    low, high = bounds.get("min"), bounds.get("max")
    if low is None and high is None:
        raise InputError("it has no limit; give min, max or both")
    if low is not None and high is not None and (low == high or exceeds(low, high)):
        raise InputError(f"min {low} is not below max {high}, so no part could pass")
    choices: Choices = {name: (value,) for name, value in entry.conditions.items()} | dict(entry.sweeps)
    if ROOM_CELSIUS in entry.sweeps.get("temperature", ()):
        choices["temperature"] = (ROOM_CELSIUS,)
    choices |= changed or {}
    return replace(
        entry,
        section=SECTION,
        kind="capability" if entry.kind == "capability" else "limit",
        min=low,
        max=high,
        conditions={name: values[0] for name, values in choices.items() if len(values) == 1},
        sweeps={name: values for name, values in choices.items() if len(values) > 1},
        source="ours",
        note=reason.strip(),
        is_screen=True,
    )


def read_screens(path: Path, entries: Iterable[Entry], scope: Scope) -> tuple[Entry, ...]:
    """None if there is no such file. Its name may be in any letter case, as on Windows."""
    path = next((each for each in path.parent.iterdir() if each.name.casefold() == path.name), path)
    if not path.is_file():
        return ()
    table = read_table(path, _REQUIRED, _OPTIONAL)
    check_headings(table, _OPTIONAL)
    rows, by_spec = list(table), {entry.spec.casefold(): entry for entry in entries}
    decimal = decimal_of(row[side] for row in rows for side in ("min", "max"))
    screens: dict[str, Entry] = {}
    for row in rows:
        cells = {column: " ".join(row[column].split()) for column in (*_REQUIRED, *_OPTIONAL)}
        if row.cells[0].startswith("#"):
            continue
        try:
            if not applies(cells["variants"].split("|"), scope.variant, scope.variants):
                continue
            spec = cells["spec"].casefold().removeprefix(SCREEN_PREFIX)
            if spec not in by_spec:
                hint = nearest(spec, (entry.spec for entry in by_spec.values()))
                raise InputError(f"the table has no entry '{cells['spec']}' to screen; {hint}")
            if spec in screens:
                raise InputError(f"{spec} has a screen already; keep one, and write its cases as a|b")
            known = _applied(by_spec[spec], by_spec.values(), scope)
            screens[spec] = _screen(by_spec[spec], cells, scope, decimal, known)
        except InputError as error:
            raise row.error(str(error)) from None
    return tuple(screens.values())


def _applied(entry: Entry, entries: Iterable[Entry], scope: Scope) -> set[str]:
    """The conditions that its tests can be taken to apply: its own, the bench's, and its block's states."""
    block = entry.spec.partition(".")[0]
    states = [name for each in entries if each.spec.partition(".")[0] == block for name in each.sweeps]
    states = [name for name in states if name not in scope.pins]
    return {*entry.conditions, *entry.sweeps, *states, *scope.rails, "temperature", "supply"}


def _changed(
    reader: ConditionReader, text: str, entry: Entry, known: set[str], rails: Iterable[str]
) -> Choices:
    """Refuses whatever would be recorded as a condition and not applied."""
    for piece in filter(None, map(str.strip, text.split(";"))):
        if not reader.read(piece, {}):
            raise InputError(
                f"'{piece}' would not be applied; write NAME = VALUE, as in temperature = 85, "
                "or move a remark to the reason"
            )
    changed = {name: values for name, values in reader.read(text, {}).items() if not is_ambient(name)}
    numbers = {*rails, *(name for name, value in entry.conditions.items() if isinstance(value, float))}
    for name, values in changed.items():
        if name not in known:
            raise InputError(f"the tests of {entry.spec} apply no '{name}'; {nearest(name, known)}")
        for value in values:
            if isinstance(value, str) and (name in numbers or "=" in value):
                raise InputError(f"{name} = {value} is not one number or word; put ; between conditions")
    return changed


def _screen(
    entry: Entry, cells: Mapping[str, str], scope: Scope, decimal: str | None, known: set[str]
) -> Entry:
    reader = ConditionReader(scope.constants, scope.supply_sets, decimal)
    changed = _changed(reader, cells["conditions"], entry, known, scope.rails)
    if cells["unit"] and _plain(cells["unit"]) != _plain(entry.unit):
        raise InputError(f"its unit is {cells['unit']}, but {entry.spec} is in {entry.unit}; use that")

    def parse(text: str) -> Level:
        level = parse_level(text, entry.unit, scope.constants, decimal)
        check_names(level, [*scope.pins, *entry.conditions], "pin or condition")
        return level

    written = {side: cells[side] for side in ("min", "max")}
    limits = read_limits(written, "", f"{entry.parameter}; {entry.spec}", parse)
    bounds = {side: level for side in written if (level := getattr(limits, side)) is not None}
    kept = [
        each for each in entry.conditions_text.split(";") if each.partition("=")[0].strip() not in changed
    ]
    text = "; ".join(filter(None, map(str.strip, [*kept, cells["conditions"]])))
    return screen_on(replace(entry, conditions_text=text), bounds, cells["reason"], changed)


def _plain(unit: str) -> str:
    """As it is typed without special characters."""
    return unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("Ω", "ohm").replace("Ohm", "ohm")


def screen_of(entry: Entry, screens: Iterable[Entry]) -> Entry | None:
    return next((screen for screen in screens if screen.spec == entry.spec), None)
