"""A run's hold on a real or served station: its lock, its note and its watchdog."""

import os
import signal
import sys
from collections.abc import Collection, Sequence
from contextlib import ExitStack, closing, suppress

from ..errors import BenchError, in_one_line
from .heartbeat import Heartbeat
from .hookup import Hookup, Keeper
from .inventory import Station
from .lock import LOCK_WAIT, lock_station, shared_folder
from .note import Note, read_note, stop_request, take_log, try_to_write_note, write_note
from .served import station_rack
from .watchdog import stop_cells, tries_for
from .watchdog_pipe import Watchdog

NO_CELLS_HINT = "Once you have unplugged every cell, say so with `formation station off --no-cells`"


class Custody(Keeper):
    """Its `rack` is not yet opened. Any cell that the last run left on has been stopped."""

    def __init__(self, station: Station, rails: Sequence[str], cell_relays: Sequence[int] = ()) -> None:
        self._station = station
        self._heartbeat: Heartbeat | None = None
        self._has_interrupted = False
        with ExitStack() as held:
            held.enter_context(lock_station(station, LOCK_WAIT))
            self.rack = held.enter_context(closing(station_rack(station, lock_wait=None)))
            self.last_note = _finish_last_run(station, cell_relays)
            self.notices = take_log(station)
            with suppress(OSError):
                stop_request(station).unlink()
            self._note = self.last_note.for_next_owner().model_copy(update={"rails": tuple(rails)})
            try_to_write_note(station, self._note)
            # The last run's station has now been told that its cells are off.
            self._note = self._note.model_copy(update={"file": None})
            self._watchdog = Watchdog(station, self._note)
            self._held = held.pop_all()
        self.rack.keeper = self

    def wait_until_ready(self) -> None:
        try:
            self._watchdog.hear("ready")
        except BenchError as error:
            raise BenchError(f"the watchdog did not start, so nothing was powered: {error}") from None

    def close(self) -> None:
        """After the rack's `make_safe`. What that could not confirm is left to the watchdog."""
        with self._held:
            self.rest()
            self._store(self._note.after(self.rack))
            if self.rack.unconfirmed:
                self._living_watchdog().hand_over(self.rack.unconfirmed)
            else:
                self._watchdog.dismiss()

    def hold(self, hookup: Hookup | None) -> None:
        if hookup is None:
            self._store(self._note.after(self.rack))
            return
        note = self._note.holding(hookup, self._station)
        try:
            write_note(self._station, note)
        except OSError as error:
            raise BenchError(
                f"cannot write in {shared_folder()}: {error.strerror}; "
                "without a note there, `formation station off` would not know of the cells"
            ) from None
        self._note = note
        self._watchdog.tell("note", note.model_dump(mode="json"))

    def expect(self, seconds: float) -> None:
        if self._heartbeat is None:
            self._heartbeat = Heartbeat(self._beat, seconds)
        self._heartbeat.expect(seconds)

    def rest(self) -> None:
        if self._heartbeat:
            self._heartbeat.end()
            self._heartbeat = None
            self._watchdog.tell("rest")

    @property
    def has_missed(self) -> bool:
        return self._heartbeat is not None and self._heartbeat.has_missed

    def recover(self) -> float | None:
        self.rest()
        if stop_request(self._station).exists():
            self._has_interrupted = True
            raise KeyboardInterrupt("stopped by `formation station off`")
        # It answers only once it has done with the instruments.
        self._watchdog.tell("recover")
        try:
            (stopped_at,) = self._watchdog.hear("stopped at")
        except BenchError:
            self._watchdog.dismiss()
            return None
        return None if stopped_at is None else float(stopped_at)

    def _store(self, note: Note) -> None:
        self._note = note
        try_to_write_note(self._station, note)
        self._watchdog.tell("note", note.model_dump(mode="json"))

    def _beat(self) -> None:
        self._living_watchdog().tell("beat")
        if not self._has_interrupted and stop_request(self._station).exists():
            self._has_interrupted = True
            # Only a real signal wakes the main thread from its sleep.
            if sys.platform == "win32":
                signal.raise_signal(signal.SIGINT)
            else:
                os.kill(os.getpid(), signal.SIGINT)

    def _living_watchdog(self) -> Watchdog:
        if not self._watchdog.is_alive:
            self._watchdog.dismiss()
            self._watchdog = Watchdog(self._station, self._note)
        return self._watchdog


def leave_to_watchdog(station: Station, note: Note, unconfirmed: Collection[str]) -> str:
    """Have a new watchdog keep trying, in place of any other. Gives that in words."""
    try_to_write_note(station, note := note.for_next_owner())
    Watchdog(station, note).hand_over(unconfirmed)
    return keeps_trying(note.hookup)


def keeps_trying(hookup: Hookup | None) -> str:
    minutes = tries_for(hookup) / 60
    time = f"{minutes:g} minutes" if minutes < 60 else f"{minutes / 60:g} hours"
    return f"the watchdog keeps trying for {time}"


def _finish_last_run(station: Station, cell_relays: Sequence[int]) -> Note:
    """Over connections of its own, so that a recording of the new run does not depend on the last."""
    note = read_note(station)
    if note is None and cell_relays and "switch" in station.ports:
        # Another computer may have left a cell on. A switch that does not answer fails the run anyway.
        with closing(station_rack(station, lock_wait=None)) as rack:
            stop_cells(rack, Note(hookup=Hookup(relays=tuple(cell_relays))))
    if note is None or note.hookup is None:
        return note or Note()
    station = note.station_of_cells(station)
    with closing(station_rack(station, lock_wait=None)) as rack:
        note, errors = stop_cells(rack, note)
    if errors:
        trying = leave_to_watchdog(station, note, station.instruments)
        raise BenchError(
            f"a cell of the last run may still be connected: {in_one_line(errors)}; {trying}. {NO_CELLS_HINT}"
        )
    return note
