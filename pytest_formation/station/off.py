"""Making a station safe from outside a run."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field

from ..errors import FormationError, LinkError
from .custody import leave_to_watchdog
from .hookup import Hookup
from .inventory import Station
from .lock import LOCK_WAIT, StationBusy, lock_station, write_shared
from .modules import holds_modules, supply_of
from .note import Note, read_note, stop_request, try_to_write_note
from .safe_end import ACTIVE_ROLES
from .served import station_rack
from .watchdog import end_safely

# Seconds for a run with cells to end by itself, once it has been asked to.
_HEEDS_WITHIN = 15.0


@dataclass
class Outcome:
    unconfirmed: list[FormationError] = field(default_factory=list)
    # What was not read back, and need not be.
    notices: list[str] = field(default_factory=list)
    stopped_cells: bool = False
    may_hold_cells: bool = False
    # Whether a cell's relay was opened only in case there is one.
    guesses: bool = False
    # What happens about the unconfirmed.
    trying: str = ""


def turn_station_off(
    station: Station,
    *,
    force: bool,
    rails: Sequence[str] | None = None,
    cell_relays: Callable[[], Sequence[int]] = tuple,
    no_cells: bool = False,
) -> Outcome:
    """`rails` replace those that the last run noted.

    `cell_relays` gives those that may join a cell to a stage. It is asked with `rails`, or with no note.
    """
    outcome = Outcome()
    pieces = {"": station} if station.instruments else {}
    for port in station.serial_ports:
        if holds_modules(port):
            pieces[port] = station.only_serial_port(port)
        else:
            outcome.notices.append(
                f"serial port {port}: left alone, as no installed part knows what is on it"
            )
    with ExitStack() as held:
        for piece in pieces.values():
            held.enter_context(_take(piece, force))
        notes = {port: read_note(piece) for port, piece in pieces.items()}
        ends = {port: (note or Note()).for_next_owner() for port, note in notes.items()}
        if no_cells:
            ends = {port: note.model_copy(update={"hookup": None}) for port, note in ends.items()}
        if whole := ends.get(""):
            is_unknown = whole.hookup is None and not no_cells and (notes[""] is None or rails is not None)
            if is_unknown and "switch" in station.ports and (relays := tuple(cell_relays())):
                whole, outcome.guesses = whole.model_copy(update={"hookup": Hookup(relays=relays)}), True
            ends[""] = whole if rails is None else whole.model_copy(update={"rails": tuple(rails)})
            for port in whole.hookup.serial_ports if whole.hookup else ():
                pieces.pop(port, None)
        # At once, so that no module waits for a chamber, and no SMU for a silent module.
        with ThreadPoolExecutor() as pool:
            work = [pool.submit(_end, station, port, pieces[port], ends[port], outcome) for port in pieces]
        for each in work:
            each.result()
    return outcome


def _take(piece: Station, force: bool) -> ExitStack:
    try:
        return lock_station(piece, LOCK_WAIT)
    except StationBusy:
        if not force:
            raise
    if (note := read_note(piece)) and note.hookup:
        # Otherwise the run would take the stop for a fault, or undo it at its next step.
        with suppress(OSError, StationBusy):
            write_shared(stop_request(piece), "")
            return lock_station(piece, _HEEDS_WITHIN)
    return ExitStack()


def _end(station: Station, port: str, piece: Station, note: Note, outcome: Outcome) -> None:
    if (noted := note.station_of_cells(piece)) is not piece:
        # The file has been edited since. Only the station as it was can free the cells.
        _end(noted, port, noted, note, outcome)
        if outcome.unconfirmed:
            return
        note = note.model_copy(update={"hookup": None})
    if port and note.hookup is None:
        note = note.model_copy(update={"hookup": Hookup(serial_ports=(port,))})
    with closing(station_rack(piece, lock_wait=None)) as rack:
        rack.shares_serial_ports = True
        after = end_safely(rack, note)
    left = rack.unconfirmed
    for name, error in rack.absent.items():
        if piece.instruments[name].model.role not in ACTIVE_ROLES:
            outcome.notices.append(f"{error}; it has no output")
    supply = port and not note.has_held_cells and supply_of(station, port)
    if supply and left and all(isinstance(error, LinkError) for error in left.values()):
        try_to_write_note(piece, after.model_copy(update={"hookup": None}))
        outcome.notices += [f"{name} is silent, as it is when {supply} is off" for name in left]
    elif left:
        outcome.unconfirmed += left.values()
        outcome.trying = leave_to_watchdog(piece, after, left)
        outcome.may_hold_cells |= after.hookup is not None and not port
    outcome.stopped_cells |= note.hookup is not None and not left and (bool(port) or not outcome.guesses)
