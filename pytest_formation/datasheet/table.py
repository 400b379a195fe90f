"""Reads a specification table, as written for this project or pasted from a datasheet."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from ..errors import InputError, nearest
from ..files import Row, Table, read_table
from ..files.numbers import decimal_mark
from ..files.table import Columns
from .conditions import Choices, ConditionReader
from .entry import Entry
from .level import Level
from .limits import LIMIT_COLUMNS, is_blank, read_limits
from .units import parse_level, scale

_REQUIRED: Columns = {
    "parameter": ("parameters", "characteristic", "characteristics", "name", "description"),
    "unit": ("units",),
}
_OPTIONAL: Columns = {
    "spec": ("id",),
    "section": (),
    "conditions": (re.compile(r"(test\W*)?conditions?\b.*", re.IGNORECASE), "test conditions"),
    "min": ("minimum", "lsl", "lower limit", "low limit", "lower", "low"),
    "typ": ("typical", "nom", "nominal"),
    "max": ("maximum", "usl", "upper limit", "high limit", "upper", "high"),
    "kind": (),
    "source": (),
    "note": ("notes", "comment", "comments"),
    "variants": ("variant",),
    "flags": ("flag",),
}
_FLAGS = ("drift", "stress")
_DEFAULT_SECTION = "Specifications"


@dataclass(frozen=True)
class Scope:
    """The variant that a table is read for, and the names that its rows may use."""

    variant: str
    variants: Collection[str]
    pins: Collection[str]
    supply_sets: Collection[str]
    constants: Mapping[str, float]
    defaults: Choices
    rails: Collection[str] = ()


def read_entries(path: Path, scope: Scope) -> tuple[Entry, ...]:
    table = read_table(path, _REQUIRED, _OPTIONAL)
    check_headings(table, _OPTIONAL)
    rows = list(table)
    decimal = decimal_of(row[column] for row in rows for column in LIMIT_COLUMNS)
    entries: list[Entry] = []
    first_rows: dict[str, int] = {}
    section = ""
    for row in rows:
        cells = {column: " ".join(row[column].split()) for column in (*_REQUIRED, *_OPTIONAL)}
        filled = {column for column, cell in cells.items() if not is_blank(cell)}
        if row.cells[0].startswith("#") and len(filled) <= 1:
            continue
        if filled <= {"section", "parameter"}:
            section = cells["parameter"] or cells["section"] or section
            continue
        section = cells["section"] or section
        try:
            if not applies(cells["variants"].split("|"), scope.variant, scope.variants):
                continue
            entry = _entry(cells, section, scope, decimal)
        except InputError as error:
            raise row.error(str(error)) from None
        if (first := first_rows.setdefault(entry.spec.casefold(), row.number)) != row.number:
            raise _clash(row, entry, first)
        entries.append(entry)
    if not entries:
        raise InputError(f"{path}: no row has a min, typ or max for {scope.variant}")
    return tuple(entries)


def decimal_of(limits: Iterable[str]) -> str | None:
    """A limit of `1,255` is never taken for thousands, whatever the other cells look like."""
    return "," if decimal_mark(limits) == "," else None


def check_headings(table: Table, optional: Columns) -> None:
    """Other columns are ignored, so a misspelt one would drop a limit or a condition unseen."""
    from difflib import get_close_matches

    place = f"{table.path}, row {table.header_row}"
    absent = [column for column in optional if column not in table.columns]
    for at, heading in enumerate(table.headings):
        if at in table.columns.values():
            continue
        folded = heading.casefold()
        meant = re.findall(r"(?<![a-z])(min|typ|max)(?:imum|ical)?(?![a-z])", folded)
        if meant := meant or get_close_matches(folded, absent, cutoff=0.75):
            raise InputError(f"{place}: unknown column {heading!r}; did you mean '{meant[0]}'?")
    if not table.columns.keys() & LIMIT_COLUMNS:
        raise InputError(f"{place}: the table needs a min, typ or max column")


def _clash(row: Row, entry: Entry, first: int) -> InputError:
    fix = (
        "rename one, or give them different variants"
        if row["spec"]
        else "reword one parameter, or add a spec column and give one row an id of its own"
    )
    return row.error(f"spec '{entry.spec}' is also that of row {first}; {fix}")


def applies(names: Collection[str], variant: str, variants: Collection[str]) -> bool:
    """Whether these names or globs take in `variant`. None at all means every variant."""
    patterns = [name.strip().casefold() for name in names if name.strip()]
    for pattern in patterns:
        if not any(fnmatchcase(each.casefold(), pattern) for each in variants):
            raise InputError(f"no variant matches '{pattern}'; {nearest(pattern, variants)}")
    return not patterns or any(fnmatchcase(variant.casefold(), pattern) for pattern in patterns)


def _entry(cells: Mapping[str, str], section: str, scope: Scope, decimal: str | None) -> Entry:
    parameter, unit = cells["parameter"], cells["unit"]
    if not parameter:
        raise InputError("the parameter is empty; name it, even if the row continues the one above")
    if all(is_blank(cells[column]) for column in LIMIT_COLUMNS):
        raise InputError(
            f"'{parameter}' has no min, typ or max; give one, or clear its other cells if it is a heading"
        )
    if not unit:
        raise InputError(f"'{parameter}' has no unit; give one (V/V for a plain ratio)")
    prefixed = scale(unit) != 1
    reader = ConditionReader(scope.constants, scope.supply_sets, decimal)
    choices = reader.read(cells["conditions"], scope.defaults)
    constants = {name: value for name, value in scope.constants.items() if name not in choices}
    numeric = [name for name, values in choices.items() if not any(isinstance(each, str) for each in values)]

    def parse(text: str) -> Level:
        level = parse_level(text, unit, constants, decimal)
        check_names(level, [*scope.pins, *constants, *numeric], "pin, constant or numeric condition")
        if level.terms and prefixed:
            name = level.terms[0][0]
            raise InputError(f"{name} is not in {unit}; write the row in a unit without a prefix, such as V")
        return level

    written = {column: cells[column] for column in LIMIT_COLUMNS}
    limits = read_limits(written, cells["kind"], f"{parameter}; {cells['spec']}", parse)
    flags = _flags(cells["flags"])
    return Entry(
        spec=_spec(cells["spec"], section, parameter),
        section=section or _DEFAULT_SECTION,
        parameter=parameter,
        unit=unit,
        kind=limits.kind,
        min=limits.min,
        typ=limits.typ,
        max=limits.max,
        conditions_text=cells["conditions"],
        conditions={name: values[0] for name, values in choices.items() if len(values) == 1},
        sweeps={name: values for name, values in choices.items() if len(values) > 1},
        drift="drift" in flags,
        stress="stress" in flags,
        source=cells["source"],
        note=cells["note"],
    )


def check_names(level: Level, known: Collection[str], what: str) -> None:
    for name, _ in level.terms:
        if name not in known:
            raise InputError(f"'{name}' is no {what}; {nearest(name, known)}")


def _flags(text: str) -> list[str]:
    flags = text.casefold().split()
    for flag in flags:
        if flag not in _FLAGS:
            raise InputError(f"unknown flag '{flag}'; {nearest(flag, _FLAGS)}")
    return flags


def _spec(written: str, section: str, parameter: str) -> str:
    if re.search(r"[\s*?\[\]]", written):
        raise InputError(f"spec '{written}' has a space or one of * ? [ ]; write '{_slug(written)}'")
    if not written and not _slug(parameter):
        raise InputError(f"no spec can be made from '{parameter}'; name the parameter in words")
    return written or ".".join(filter(None, [_slug(section), _slug(parameter)]))


def _slug(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text.lower()))
