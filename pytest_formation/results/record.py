"""A run's folder, written so that a kill or a full disk never leaves a false pass."""

import csv
import json
import os
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from itertools import count
from pathlib import Path
from typing import IO, Any

from ..errors import BenchError
from .info import Bin, InstrumentInfo, RunInfo, RunVerdict
from .measurement import Measurement, Trace
from .rows import COLUMNS, to_row, trace_to_line
from .run import FORMAT, MEASUREMENTS_FILE, RUN_FILE, TRACES_FILE, Run, read_run
from .stdf.runs import STDF_FILE, write_run_stdf

__all__ = ["InstrumentInfo", "RecordError", "RunInfo", "RunRecord", "read_run"]

BinOf = Callable[[RunVerdict, list[Measurement]], Bin]


class RecordError(BenchError):
    """The record could not be written, so the run cannot pass."""


class RunRecord:
    """A new run folder. Its verdict is `aborted` until `finish` has put everything on disk."""

    def __init__(self, results_dir: Path, info: RunInfo) -> None:
        self.info = info
        self.measurements: list[Measurement] = []
        self.folder = Path(results_dir)
        self._started = datetime.now(UTC)
        self._files: dict[str, IO[str]] = {}
        self._failure: RecordError | None = None
        with self._writing():
            self.folder = _new_folder(self.folder, self._started, info)
            self._write_run("aborted", None)
            table = self._open(MEASUREMENTS_FILE)
            self._rows = csv.writer(table)
            self._rows.writerow(COLUMNS)
            table.flush()

    def update(self, info: RunInfo) -> None:
        """Store what was learned after the start, such as the instruments' identities."""
        self.info = info
        with self._writing():
            self._write_run("aborted", None)

    def add(self, measurement: Measurement) -> None:
        with self._writing():
            self._rows.writerow(to_row(self.info, measurement))
            self._files[MEASUREMENTS_FILE].flush()
        self.measurements.append(measurement)

    def add_trace(self, case: str, trace: Trace) -> None:
        line = trace_to_line(case, trace)
        with self._writing():
            file = self._files.get(TRACES_FILE) or self._open(TRACES_FILE)
            file.write(line)
            file.flush()

    def finish(self, verdict: RunVerdict, station_seconds: float, bin_of: BinOf | None = None) -> Run:
        """Put the rows and the STDF on disk, and only then the verdict.

        A `pass` that the rows contradict is not kept.
        """
        if verdict == "pass":
            seen = {measurement.verdict for measurement in self.measurements}
            verdict = "fail" if seen & {"fail", "marginal"} else "error" if "error" in seen else "pass"
        run = Run(
            self.folder,
            self.info,
            verdict,
            tuple(self.measurements),
            station_seconds,
            _timestamp(self._started),
            _versions(),
            bin_of(verdict, self.measurements) if bin_of else None,
        )
        with self._writing():
            for file in self._files.values():
                os.fsync(file.fileno())
            self.close()
            write_run_stdf(run)
            try:
                self._write_run(verdict, station_seconds, run.bin)
            except OSError:
                (self.folder / STDF_FILE).unlink()
                raise
        return run

    def close(self) -> None:
        """Release the files. A run that was not finished stays `aborted`."""
        for file in self._files.values():
            with suppress(OSError):
                file.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        # After one lost write the record has a hole, whatever later writes would do.
        if self._failure:
            raise self._failure
        try:
            yield
        except OSError as error:
            self.close()
            cause = error.strerror or error
            self._failure = RecordError(f"cannot write the record in {self.folder}: {cause}")
            raise self._failure from error

    def _open(self, name: str) -> IO[str]:
        self._files[name] = (self.folder / name).open(
            "x", encoding="utf-8", errors="backslashreplace", newline=""
        )
        return self._files[name]

    def _write_run(self, verdict: RunVerdict, station_seconds: float | None, bin: Bin | None = None) -> None:
        finished = station_seconds is not None
        about = {key: value for key, value in vars(self.info).items() if key != "table"}
        head: dict[str, Any] = {
            "format": FORMAT,
            "verdict": verdict,
            "bin": bin and vars(bin),
            "started": _timestamp(self._started),
            "finished": _timestamp(datetime.now(UTC)) if finished else None,
            "station_seconds": station_seconds or 0.0,
            "rows": len(self.measurements) if finished else None,
            **about,
            "instruments": [vars(instrument) for instrument in self.info.instruments],
            "sim_set": dict(self.info.sim_set),
            "versions": _versions(),
        }
        # A line an entry keeps the file readable.
        table = ",".join(f"\n    {json.dumps(vars(row))}" for row in self.info.table)
        text = json.dumps(head, indent=2).removesuffix("\n}") + f',\n  "table": [{table}\n  ]\n}}\n'
        _replace(self.folder / RUN_FILE, text, durable=finished)


def _new_folder(results_dir: Path, started: datetime, info: RunInfo) -> Path:
    # Starting with the time, the name is never one of Windows's reserved ones.
    words = (re.sub(r"[^A-Za-z0-9]+", "-", text)[:32].strip("-") for text in (info.part, info.serial))
    name = "_".join(filter(None, [f"{started:%Y%m%dT%H%M%SZ}", *words]))
    results_dir.mkdir(parents=True, exist_ok=True)
    for attempt in count(1):
        folder = results_dir.absolute() / (name if attempt == 1 else f"{name}_{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _replace(path: Path, text: str, *, durable: bool) -> None:
    draft = path.with_suffix(".tmp")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
    if durable:
        _sync_folder(path.parent)
        _sync_folder(path.parent.parent)


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds")


@cache
def _versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version()}
    for package in ("pytest-formation", "pytest", "pyvisa", "numpy"):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
