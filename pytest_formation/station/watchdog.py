"""A process that makes the bench safe if the run's own process dies without having done so.

It waits on a pipe, which the operating system closes however the run ends. Until then it touches no
instrument, since many take one connection only.
"""

import json
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ..errors import BenchError, FormationError
from .deadlines import attempt
from .file import StationFile
from .inventory import Station, station_from
from .lock import StationBusy, lock_file
from .served import station_rack
from .signals import stop_signals

_READY, _DISMISSED = b"ready\n", b"dismissed\n"
_START_SECONDS = 60.0
_LOCK_SECONDS = 5.0


class Watchdog:
    """Starts at once. `rail_ports` are in power-on order."""

    def __init__(self, station: Station, rail_ports: Sequence[str]) -> None:
        _write_note(station, ".rails", " ".join(rail_ports))
        # Out of reach of Ctrl-C, and of whatever kills the run's process group.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
        # -P keeps a module in the user's folder from standing in for one of ours.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **apart,
        )
        # The station as it was read: its file may have changed by the time that it is needed.
        orders = {
            "path": str(station.path),
            "file": station.file.model_dump(mode="json"),
            "rails": rail_ports,
        }
        self._tell(json.dumps(orders).encode("ascii") + b"\n")

    def wait_until_ready(self) -> None:
        said: list[bytes] = []

        def listen() -> None:
            for line in self._process.stdout or ():
                said.append(line.strip())
                if said[-1] == _READY.strip():
                    return

        attempt({"the watchdog": listen}, _START_SECONDS, together=False)
        if _READY.strip() not in said:
            last = said[-1].decode(errors="replace") if said else "it said nothing"
            raise BenchError(f"the watchdog did not start, so nothing was powered: {last}")

    def dismiss(self) -> None:
        """The run has made the bench safe itself."""
        # On Windows the process may be a launcher, whose child a kill would leave to act on the closed pipe.
        self._tell(_DISMISSED)
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                if pipe:
                    pipe.close()

    def _tell(self, message: bytes) -> None:
        with suppress(OSError, ValueError):
            if self._process.stdin:
                self._process.stdin.write(message)
                self._process.stdin.flush()


def make_station_safe(
    station: Station, rail_ports: Sequence[str], lock_wait: float | None
) -> list[FormationError]:
    """Connect afresh to whatever answers, and make it safe. Gives what could not be confirmed."""
    rack = station_rack(station, lock_wait=lock_wait)
    try:
        return [*rack.connect().values(), *rack.make_safe(rail_ports)]
    finally:
        rack.close()


def last_rail_ports(station: Station) -> list[str]:
    """The ports that powered the part in the station's last run, in power-on order."""
    return _read_note(station, ".rails").split()


def take_log(station: Station) -> list[str]:
    """What the watchdog has done since it was last asked. The killed run's terminal could not be told."""
    lines = _read_note(station, ".log").splitlines()
    with suppress(OSError):
        _note(station, ".log").unlink()
    return lines


def _note(station: Station, suffix: str) -> Path:
    addresses = [each.address for each in station.instruments.values()] or station.serial_ports.values()
    return lock_file(min(addresses)).with_suffix(suffix)


def _read_note(station: Station, suffix: str) -> str:
    try:
        return _note(station, suffix).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _write_note(station: Station, suffix: str, text: str) -> None:
    with suppress(OSError):
        # The folder is shared, so never write through what is already there.
        _note(station, suffix).unlink(missing_ok=True)
        with _note(station, suffix).open("x", encoding="utf-8") as note:
            note.write(text)


def _watch() -> None:
    for number in stop_signals():
        signal.signal(number, signal.SIG_IGN)
    orders = json.loads(sys.stdin.buffer.readline())
    station = station_from(StationFile.model_validate(orders["file"]), Path(orders["path"]))
    for instrument in station.instruments.values():
        instrument.model.driver_class()
    with suppress(OSError):
        sys.stdout.buffer.write(_READY)
        sys.stdout.buffer.flush()
    if sys.stdin.buffer.readline() == _DISMISSED:
        return
    try:
        problems = make_station_safe(station, orders["rails"], _LOCK_SECONDS)
    except StationBusy:
        return  # A new run has the station, and begins by making it safe.
    except FormationError as error:
        problems = [error]
    outcome = f"could not confirm: {'; '.join(map(str, problems))}" if problems else "made the bench safe"
    _write_note(
        station, ".log", f"a run was killed on {datetime.now():%Y-%m-%d at %H:%M}; the watchdog {outcome}"
    )


if __name__ == "__main__":
    _watch()
