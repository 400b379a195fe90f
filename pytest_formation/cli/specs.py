"""`formation specs`."""

import csv
import io
import sys
from collections.abc import Sequence
from itertools import groupby
from typing import Annotated

import typer

from ..datasheet.entry import Entry
from ..datasheet.screens import SCREENS_FILE
from ..errors import InputError
from ..parts import find_part
from ..results.info import kind_of

_SHOWN = ("spec", "min", "typ", "max", "unit", "kind")


def command(
    part: Annotated[str, typer.Argument(metavar="PART", help="A name, an ordering code or a part's folder.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Write CSV, in UTF-8.")] = False,
    screens: Annotated[bool, typer.Option("--screens", help="Show its screens, with their reasons.")] = False,
) -> None:
    """Show a part's specification table, a line an entry."""
    found = find_part(part)
    if screens and not found.screens:
        raise InputError(f"{found.name} has no screens; write them in {found.folder / SCREENS_FILE}")
    rows = [_cells(entry) for entry in (found.screens if screens else found.entries)]
    if as_csv:
        _write_csv(rows)
    else:
        _write_columns(rows)


def _cells(entry: Entry) -> dict[str, str]:
    return {
        "spec": entry.name,
        "section": entry.section,
        "parameter": entry.parameter,
        "conditions": entry.conditions_text,
        "min": str(entry.min or ""),
        "typ": str(entry.typ or ""),
        "max": str(entry.max or ""),
        "unit": entry.unit,
        "kind": kind_of(entry),
        "source": entry.source,
        "note": entry.note,
        "flags": " ".join(flag for flag, on in (("drift", entry.drift), ("stress", entry.stress)) if on),
    }


def _write_csv(rows: Sequence[dict[str, str]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)


def _write_columns(rows: Sequence[dict[str, str]]) -> None:
    header = {column: column for column in rows[0]}
    widths = {column: max(len(row[column]) for row in (header, *rows)) for column in _SHOWN}

    def line(row: dict[str, str]) -> str:
        columns = "  ".join(row[column].ljust(width) for column, width in widths.items())
        conditions = f" ({row['conditions']})" if row["conditions"] else ""
        reason = f"\n      {row['note']}" * (row["kind"] == "screen")
        return f"  {columns}  {row['parameter']}{conditions}{reason}"

    print(line(header))
    for section, members in groupby(rows, key=lambda row: row["section"]):
        print(section, *map(line, members), sep="\n")
