"""What a run was: the unit, the bench, the plan and the table it was judged by."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ..datasheet.entry import Entry

RunVerdict = Literal["pass", "fail", "error", "aborted"]


@dataclass(frozen=True)
class Bin:
    """Where production sorts a unit: `hard` is the tray, and `soft` the reason."""

    hard: int
    soft: int
    name: str = ""


@dataclass(frozen=True)
class InstrumentInfo:
    """One instrument of the station."""

    name: str
    model: str = ""
    address: str = ""
    # Its own answer to the identity query: maker, model, serial number, firmware.
    identity: str = ""
    # ISO dates, or empty where the station does not state them.
    calibrated: str = ""
    calibration_due: str = ""


@dataclass(frozen=True)
class TableRow:
    """A table entry as printed. A limit such as `AVEE + 1.5` stays an expression."""

    spec: str
    section: str
    parameter: str
    conditions: str = ""
    min: str = ""
    typ: str = ""
    max: str = ""
    unit: str = ""
    kind: str = "limit"
    source: str = ""
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """All that is known of a run before its first measurement."""

    part: str
    simulated: bool
    title: str = ""
    serial: str = ""
    lot: str = ""
    # Whether the lot holds an earlier test of this serial number.
    retest: bool = False
    site: int = 1
    operator: str = ""
    station: str = ""
    load_board: str = ""
    # The figures that `formation station qualify` found for the two; empty for the careful defaults.
    qualification: str = ""
    instruments: tuple[InstrumentInfo, ...] = ()
    plan: str = ""
    # Of the plan and its limits: see `checksum_of`.
    checksum: str = ""
    # The site's limits file with its revision, the screens that it waives, and the guard band.
    limits: str = ""
    seed: int | None = None
    # The true values forced on a simulated specimen, by entry. One may follow a rail: `AVCC - 2`.
    sim_set: Mapping[str, float | str] = field(default_factory=dict)
    sim_faults: tuple[str, ...] = ()
    # The simulated lab: its name, and a file's figures.
    sim_lab: str = ""
    # The SPICE model in the socket, with its pins and its checksum; empty for the part's own model.
    sim_model: str = ""
    # Why the run covers less than its plan; empty if it does not.
    partial: str = ""
    table: tuple[TableRow, ...] = ()


def kind_of(entry: Entry) -> str:
    return "screen" if entry.is_screen else entry.kind


def table_of(entries: Iterable[Entry]) -> tuple[TableRow, ...]:
    """A part's entries as a run stores them."""
    return tuple(
        TableRow(
            spec=entry.name,
            section=entry.section,
            parameter=entry.parameter,
            conditions=entry.conditions_text,
            min="" if entry.min is None else str(entry.min),
            typ="" if entry.typ is None else str(entry.typ),
            max="" if entry.max is None else str(entry.max),
            unit=entry.unit,
            kind=kind_of(entry),
            source=entry.source,
            note=entry.note,
        )
        for entry in entries
    )


def checksum_of(folder: Path, *others: Path) -> str:
    """SHA-256 of a part folder's code and data, and of other files such as site limits.

    Line endings do not count, so that a checkout on Windows gives the same.
    """
    # Not recursive: results may be kept under a user's part folder.
    own = [path for path in folder.iterdir() if path.suffix in (".py", ".csv", ".toml") and path.is_file()]
    digest = hashlib.sha256()
    for path in [*sorted(own, key=lambda path: path.name), *others]:
        content = path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{path.name}\0{len(content)}\0".encode(errors="replace") + content)
    return f"sha256:{digest.hexdigest()}"
