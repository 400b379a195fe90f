"""A process that stops the cells if the run stalls, and makes the bench safe if the run dies or could not.

It listens on a pipe, which the operating system closes however the run ends. While all is well it touches no
instrument, since many take one connection only. Each message is a line of JSON: a name and its arguments.
"""

import json
import os
import signal
import threading
import time
from collections.abc import Collection
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ..errors import BenchError, FormationError, in_one_line
from .file import StationFile
from .heartbeat import WATCHDOG_ACTS_AFTER
from .hookup import Hookup
from .inventory import Station, station_from
from .lock import LOCK_WAIT, WATCHDOG, StationBusy, lock_station, shared_folder
from .modules import holds_modules
from .note import Note, read_note, try_to_write_note, write_log
from .rack import Rack
from .safe_end import Unconfirmed, instruments_of
from .served import ServedClock, station_rack
from .signals import stop_signals

# Seconds for which it keeps trying. It must not turn off, days later, what somebody is using by hand.
_TRIES_FOR, _TRIES_FOR_CELLS = 600.0, 72 * 3600.0
_BETWEEN_TRIES = 2.0


def tries_for(hookup: Hookup | None) -> float:
    """Within the shorter time, a module's own timer has stopped its cells."""
    return _TRIES_FOR_CELLS if hookup and (hookup.smus or hookup.relays is not None) else _TRIES_FOR


def end_safely(rack: Rack, note: Note, only: Collection[str] | None = None) -> Note:
    """Connect to whatever answers and make it safe. Stores and gives the note as it then stands."""
    rack.hookup = note.hookup
    rack.connect(only)
    rack.make_safe(note.rails)
    try_to_write_note(rack.station, note := note.after(rack))
    return note


def stop_cells(rack: Rack, note: Note) -> tuple[Note, list[FormationError]]:
    """The same for the cells alone. Also gives what could not be confirmed."""
    rack.hookup = note.hookup
    if note.hookup:
        rack.connect(instruments_of(note.hookup, rack))
    errors = rack.stop_cells()
    return note.after(rack), errors


class _Watch:
    def __init__(self, station: Station, note: Note, host: int) -> None:
        self._station, self._note, self._host = station, note, host
        self._messages: SimpleQueue[list[Any]] = SimpleQueue()
        self._is_beating = False
        # Whose note lay there at the start, which is still so if the run could not write its own.
        found = read_note(station)
        self._owners = {note.owner, found.owner if found else ""}

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            try:
                message = self._messages.get(timeout=WATCHDOG_ACTS_AFTER if self._is_beating else None)
            except Empty:
                self._is_beating = False
                message = ["rest"] if self._stop_stalled_cells() else ["killed"]
            match message:
                case ["beat" | "rest" as name]:
                    self._is_beating = name == "beat"
                case ["note", note]:
                    self._note = Note.model_validate(note)
                case ["recover"]:
                    _say(["stopped at", self._note.stopped_at])
                    self._note = self._note.model_copy(update={"stopped_at": None})
                case ["take over", names]:
                    return self._keep_trying("could not make the bench safe", names)
                case ["killed"]:
                    return self._keep_trying("was killed", None)
                case _:
                    return None

    def _listen(self) -> None:
        # Not sys.stdin, whose lock this thread would still hold as the interpreter ends.
        with suppress(OSError, ValueError), open(0, "rb", buffering=0, closefd=False) as pipe:
            for line in pipe:
                self._messages.put(json.loads(line))
        self._messages.put(["killed"])

    def _stop_stalled_cells(self) -> bool:
        """Gives whether the run may live on. It still holds the lock, and will want the bench as it was."""
        try:
            with closing(station_rack(self._station, lock_wait=None)) as rack:
                rack.shares_serial_ports = True
                after, errors = stop_cells(rack, self._note)
        except FormationError as error:
            after, errors = self._note, [error]
        self._note = self._note.model_copy(update={"stopped_at": after.stopped_at})
        if not errors or not self._messages.empty():
            return True
        # The run's own connection may be all that an instrument takes.
        with suppress(OSError):
            os.kill(self._host, getattr(signal, "SIGKILL", signal.SIGTERM))
        return False

    def _keep_trying(self, what: str, only: Collection[str] | None) -> None:
        began, when = time.monotonic(), f"{datetime.now():%Y-%m-%d at %H:%M}"
        while self._is_wanted():
            with suppress(StationBusy):
                if (left := self._try(only)) is None:
                    return
                outcome = (
                    f"could not confirm: {in_one_line(left.values())}" if left else "made the bench safe"
                )
                write_log(self._station, f"a run {what} on {when}; the watchdog {outcome}")
                if not left:
                    return
                only = None if "" in left else list(left)
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if time.monotonic() - began > tries_for(self._note.hookup):
                return
            time.sleep(_BETWEEN_TRIES)

    def _try(self, only: Collection[str] | None) -> Unconfirmed | None:
        """None if another run has had the station meanwhile, since each begins by making it safe."""
        try:
            with lock_station(self._station, LOCK_WAIT, WATCHDOG):
                if not self._is_wanted():
                    return None
                with closing(station_rack(self._station, lock_wait=None)) as rack:
                    self._note = end_safely(rack, self._note, only)
                    return rack.unconfirmed
        except StationBusy:
            raise
        except FormationError as error:
            return {"": error}

    def _is_wanted(self) -> bool:
        found = read_note(self._station)
        if not shared_folder().is_dir() or (found and found.owner not in self._owners):
            return False
        if self._station.control_port is None:
            return True
        # A served bench that has ended leaves its addresses to other programs.
        try:
            with closing(ServedClock(self._station.control_port)) as control:
                control.request("now")
        except BenchError:
            return False
        return True


def _say(message: list[object]) -> None:
    with suppress(OSError):
        os.write(1, json.dumps(message).encode("ascii") + b"\n")


def _main() -> None:
    for number in stop_signals():
        signal.signal(number, signal.SIG_IGN)
    with open(0, "rb", buffering=0, closefd=False) as pipe:
        orders = json.loads(pipe.readline())
    station = station_from(StationFile.model_validate(orders["file"]), Path(orders["path"]))
    # Loaded now, so that no import stands between a stall and the stop.
    for instrument in station.instruments.values():
        instrument.model.driver_class()
    for port in station.serial_ports:
        holds_modules(port)
    watch = _Watch(station, Note.model_validate(orders["note"]), orders["host"])
    _say(["ready"])
    watch.run()


if __name__ == "__main__":
    _main()
