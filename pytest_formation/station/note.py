"""What a run leaves beside a station's lock, for whoever must make the station safe after it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal
from uuid import uuid4

from pydantic import BaseModel, ConfigDict, Field

from .file import StationFile
from .hookup import Hookup
from .inventory import Station, station_from
from .lock import addresses_of, read_shared, shared_file, write_shared
from .rack import Rack


class Note(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    # A watchdog acts only while the note is still its own run's.
    owner: str = Field(default_factory=lambda: uuid4().hex)
    # The ports that power the part, in power-on order.
    rails: tuple[str, ...] = ()
    # The cells that are not known to be off their sources.
    hookup: Hookup | None = None
    # The station in whose terms those are given. Its file may have been edited since.
    file: StationFile | None = None
    path: Path = Path()
    # The last run that had cells, and the date, in seconds, at which their current was stopped.
    run: str = ""
    stopped_at: float | None = None
    has_held_cells: bool = False

    def for_next_owner(self) -> "Note":
        return self.model_copy(update={"owner": uuid4().hex})

    def holding(self, hookup: Hookup, station: Station) -> "Note":
        run = {"run": hookup.run, "stopped_at": None} if hookup.run else {}
        held = {"hookup": hookup, "has_held_cells": True, "file": station.file, "path": station.path}
        return self.model_copy(update=held | run)

    def station_of_cells(self, station: Station) -> Station:
        """This one, unless an edit has moved or dropped its ports. A new address alone does neither."""
        if self.hookup is None or self.file is None:
            return station
        noted = station_from(self.file, self.path)
        return station if noted.ports == station.ports else noted

    def after(self, rack: Rack) -> "Note":
        """With what the rack's last try to stop the cells achieved."""
        if self.hookup is None:
            return self
        stopped_at = self.stopped_at or rack.current_stopped_at
        hookup = None if rack.cells_are_off else self.hookup
        return self.model_copy(update={"hookup": hookup, "stopped_at": stopped_at})


def read_note(station: Station) -> Note | None:
    """One that tells of cells, or else the latest. Station files may share only some of their instruments."""
    found: list[tuple[bool, int, Note]] = []
    for path in _paths(station, addresses_of(station).values(), ".note"):
        with suppress(ValueError, OSError):
            note = Note.model_validate_json(read_shared(path))
            found.append((note.hookup is not None, path.stat().st_mtime_ns, note))
    return max(found, key=lambda each: each[:2])[2] if found else None


def write_note(station: Station, note: Note) -> None:
    noted = [each.address for each in note.file.instruments.values()] if note.file else []
    text = (note if note.hookup else note.model_copy(update={"file": None})).model_dump_json()
    for path in _paths(station, {*addresses_of(station).values(), *noted}, ".note"):
        write_shared(path, text, durable=note.hookup is not None)


def try_to_write_note(station: Station, note: Note) -> None:
    """If the disk is full the last note stays, and that errs only towards stopping the cells again."""
    with suppress(OSError):
        write_note(station, note)


def write_log(station: Station, text: str) -> None:
    with suppress(OSError):
        write_shared(_path(station, ".log"), text)


def take_log(station: Station) -> list[str]:
    """What the watchdog has done since it was last asked. The killed run's terminal could not be told."""
    lines = read_shared(_path(station, ".log")).splitlines()
    with suppress(OSError):
        _path(station, ".log").unlink()
    return lines


def stop_request(station: Station) -> Path:
    """While this file exists, a run with cells must end, and start nothing again."""
    return _path(station, ".stop")


def _path(station: Station, suffix: str) -> Path:
    return _paths(station, [min(addresses_of(station).values())], suffix)[0]


def _paths(station: Station, addresses: Iterable[str], suffix: str) -> list[Path]:
    # The addresses of a served bench pass on to the next.
    return [shared_file(f"{station.control_port} {address}", suffix) for address in addresses]
