"""A run, read back from its folder."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from .cases import CaseState, case_from_line
from .info import Bin, RunInfo, RunVerdict
from .measurement import Measurement, Trace
from .rows import FIRST_COLUMNS, from_row, trace_from_line

FORMAT = 1
RUN_FILE = "run.json"
MEASUREMENTS_FILE = "measurements.csv"
TRACES_FILE = "traces.jsonl"
LEDGER_FILE = "ledger.jsonl"

_LARGEST_FILE = 256 * 2**20
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    info: RunInfo
    verdict: RunVerdict
    measurements: tuple[Measurement, ...]
    station_seconds: float = 0.0
    # ISO 8601, in UTC.
    started: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)
    # Only a finished run of the production plan has one.
    bin: Bin | None = None
    # Its start in seconds since 1970, moved past the unit's earlier runs if the clock had gone back.
    order: float | None = None

    def traces(self) -> list[tuple[str, Trace]]:
        """Each trace with its case. They can be large, so they are read only when asked for."""
        return read_lines(self.folder / TRACES_FILE, trace_from_line)

    def cases(self) -> list[CaseState]:
        """How each case that was due has ended. A run of release 0.1.0 does not say."""
        lines = read_lines(self.folder / LEDGER_FILE, case_from_line)
        return list({case.key: case for case in lines}.values())


@dataclass(frozen=True)
class _Outcome:
    verdict: RunVerdict
    station_seconds: float = 0.0
    started: str = ""
    rows: int | None = None
    bin: Bin | None = None
    order: float | None = None
    versions: Mapping[str, str] = field(default_factory=dict)


def read_run(folder: Path) -> Run:
    """The run in a folder. One that was cut short gives the rows that it got to write."""
    folder = Path(folder)
    info, outcome = _read_head(folder / RUN_FILE)
    path = folder / MEASUREMENTS_FILE
    unfinished = outcome.verdict == "aborted" and outcome.rows is None
    measurements = () if unfinished and not path.exists() else _read_rows(path, unfinished)
    if not unfinished and len(measurements) != outcome.rows:
        raise InputError(f"{path} has {len(measurements)} rows, but the run wrote {outcome.rows}")
    return Run(
        folder,
        info,
        outcome.verdict,
        measurements,
        outcome.station_seconds,
        outcome.started,
        outcome.versions,
        outcome.bin,
        outcome.order,
    )


def find_runs(paths: Iterable[Path]) -> list[Path]:
    """The run folders at or under these paths, each once. A run's own file stands for its folder."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist")
        root = path.parent if path.name in (RUN_FILE, MEASUREMENTS_FILE) else path
        files = [root / RUN_FILE] if (root / RUN_FILE).is_file() else sorted(root.rglob(RUN_FILE))
        if not files:
            raise InputError(f"{path} holds no run: there is no {RUN_FILE} in or under it")
        for file in files:
            found.setdefault(file.parent.resolve(), file.parent)
    return list(found.values())


def read_lines(path: Path, parse: Callable[[str], _T]) -> list[_T]:
    """Of a file that a run may not have."""
    found = []
    # What follows the last newline is a line that a kill cut short.
    for number, line in enumerate(_text(path).split("\n")[:-1] if path.exists() else [], 1):
        try:
            found.append(parse(line))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return found


def _text(path: Path, errors: str = "strict") -> str:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is larger than the limit of {_LARGEST_FILE >> 20} MiB")
        return path.read_bytes().decode("utf-8-sig", errors)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, so it has changed since the run wrote it") from None


@cache
def _validator(kind: type) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind).validate_python


def _read_head(path: Path) -> tuple[RunInfo, _Outcome]:
    from pydantic import ValidationError

    try:
        data = json.loads(_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON: {error.msg}") from None
    stated = data.get("format") if isinstance(data, dict) else None
    if stated != FORMAT:
        raise InputError(f"{path} has format {stated!r:.40}; this version reads format {FORMAT}")
    try:
        return _validator(RunInfo)(data), _validator(_Outcome)(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def _read_rows(path: Path, unfinished: bool) -> tuple[Measurement, ...]:
    text = _text(path, "replace" if unfinished else "strict")
    if unfinished:
        text = text[: text.rfind("\n") + 1]
    reader = csv.reader(io.StringIO(text, newline=""))
    try:
        header, *rows = [row for row in reader if any(row)] or [[]]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    # A spreadsheet that saves the file also rounds its values, so it is a record no longer.
    if rows and (lost := [name for name in FIRST_COLUMNS if name not in header]):
        raise InputError(f"{path}, row 1: no column '{lost[0]}', so it has changed since the run wrote it")
    if unfinished and rows and len(rows[-1]) < len(header):
        rows.pop()
    measurements = []
    for number, row in enumerate(rows, 2):
        try:
            if len(row) != len(header):
                raise ValueError(f"it has {len(row)} cells under {len(header)} columns")
            measurements.append(from_row(dict(zip(header, row, strict=True))))
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}") from None
    return tuple(measurements)
