"""The station, the load board and the part, kept in one safe and known state."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..datasheet.entry import ROOM_CELSIUS
from ..drivers.arguments import require
from ..errors import ComplianceError, MissingEquipment, WiringError
from ..loadboard.board import GROUND, Board, Relay
from ..loadboard.file import RAIL_FILTER
from ..loadboard.routing import Router, only_watches
from ..station.rack import Rack
from ..station.safe_end import CELL_RELAY_SECONDS
from ..uncertainty import SharedErrors, expanded, nominal
from .cell_relay import CellRelay
from .paths import Paths
from .power import Power
from .ratings import Driven, Guard

_EQUIPMENT = {
    "smu": "a source-measure unit",
    "supply": "a power supply",
    "dmm": "a multimeter",
    "scope": "an oscilloscope",
    "generator": "a function generator",
    "switch": "a switch matrix",
    "chamber": "a temperature forcer",
}


@dataclass(frozen=True)
class Drive:
    """What a signal source has been told to do."""

    # The extremes that it can put on a pin; none if it is too weak to do harm.
    volts: tuple[float, ...]
    send: Callable[[], None]
    # Whether reaching its compliance spoils the stimulus.
    must_regulate: bool = False
    # Whether it is so weak that its relays may move while it is on.
    stays_on: bool = False
    forces_volts: bool = False
    # Of a source that forces a current.
    amps: float = 0.0


class Bench:
    """Routing and power are asked for freely, and made real just before a source or a meter acts."""

    by_hand = False

    def __init__(self, rack: Rack, board: Board) -> None:
        self.rack, self.board, self.part, self.clock = rack, board, board.part, rack.clock
        self.guard = Guard(self.part)
        self.router = Router(
            board,
            lambda: self.port("switch"),
            lambda early: self.clock.sleep(self.paths.qualification.relay_seconds - early),
        )
        self.router.has_matrix = not self.by_hand
        self.cell_relay = CellRelay(rack, board, self.router)
        self.power = Power(board, self.guard, self.port, rack)
        self.errors = SharedErrors()
        self.paths = Paths(board, self.router, self.clock, self.errors, lambda: self.path_offset)
        # The rail voltages that the test wants; None for off.
        self.wanted_rails: dict[str, float] | None = None
        self.drives: dict[str, Drive] = {}
        # The sources that no test uses, and that are on at 0 V.
        self._resting: set[str] = set()
        # The ports that have seen their level stand still since the last change.
        self.seen_still: set[str] = set()
        self._celsius: float | None = None
        # While the forcer is left off: the most by which the part may differ from 25 °C.
        self.off_room_by: float | None = None
        self._changed_at = self.clock.now()
        # Whether anything has changed since the sources were last seen to regulate.
        self.is_unverified = self._rails_may_limit = False
        # How often a reading has been prepared for.
        self.readings = 0

    @property
    def celsius(self) -> float:
        """The temperature that the part has been brought to."""
        return ROOM_CELSIUS if self._celsius is None else self._celsius

    @property
    def path_offset(self) -> float:
        """The most thermal offset that one connection adds, in volts."""
        return float(self.port("switch").path_offset)

    def port(self, name: str) -> Any:
        if name not in self.rack.ports:
            role = next((role for role in _EQUIPMENT if name.startswith(role)), name)
            number = name.removeprefix(role)
            require(
                role, bool(re.fullmatch(r"([1-9]\d*)?", number)), "number", number, "a whole number from 1 up"
            )
            kind = _EQUIPMENT.get(role, "an instrument")
            raise MissingEquipment(f"needs {kind} as {name}")
        return self.rack.ports[name]

    def span(self, volts: float) -> float:
        """The furthest that any rail, or ground, is from this level."""
        return max(abs(volts - rail) for rail in (0.0, *(self.power.levels or {}).values()))

    def commit(self) -> None:
        """Make the relays and the rails what the test has asked for."""
        wanted = self.router.wanted()
        if wanted != self.router.closed:
            self._reroute(wanted)
        if self.wanted_rails != self.power.levels:
            self._repower()

    def catch_up(self) -> None:
        """Start any source that has been asked for and still waits. Only wiring by hand makes one wait."""

    def drive(self, port: str, drive: Drive) -> None:
        """Start or change a signal source, if the ratings allow it."""
        self._check({**self.drives, port: drive}, self.router.wanted(), self.wanted_rails or {})
        self.commit()
        # Listed first, so that it is turned off even if the command fails half way.
        self.drives[port] = drive
        self._resting.discard(port)
        drive.send()
        self._changed()

    def check_rails(self, rails: Mapping[str, float]) -> None:
        """Raise unless the ratings allow these rails with the sources as they are."""
        self._check(self.drives, self.router.wanted(), rails)

    def release(self, port: str) -> None:
        if port in self.drives or port in self._resting:
            self._free_cell()
            self.port(port).off()
            self.drives.pop(port, None)
            self._resting.discard(port)
            self._changed()

    def release_all(self) -> None:
        for port in (*reversed(list(self.drives)), *sorted(self._resting)):
            self.release(port)

    def idle_all(self) -> None:
        """As `release_all`, but a source stays on at 0 V where that is harmless. Off wears its relay."""
        for port in reversed(list(self.drives)):
            if self._can_rest(port, self.router.closed):
                self._resting.add(port)
                del self.drives[port]
                self.port(port).rest()
                self._changed()
            else:
                self.release(port)

    def hold_still(self) -> None:
        """As `commit`, ahead of a wait or a reading: a source that is joined but not asked for is off."""
        self.commit()
        for port in sorted(self._resting):
            if self.router.leads.get(port):
                self.release(port)

    def settle(self, *, verify: bool = True) -> None:
        """Get ready for a reading: all set, settled, and regulating, unless the caller will `verify`."""
        self.readings += 1
        self.hold_still()
        seconds = max(self.board.file.settling, self.paths.qualification.settling_seconds)
        self.clock.sleep(self._changed_at + seconds - self.clock.now())
        if verify:
            self.verify()

    def verify(self) -> None:
        """Raise if a source that must regulate, or a rail, has come to its limit since the last look."""
        if not self.is_unverified:
            return
        for port, drive in self.drives.items():
            if drive.must_regulate and self.port(port).in_compliance():
                nets = ", ".join(relay.joins[0][1] for relay in self.router.leads.get(port, []))
                raise ComplianceError(f"{port} is at its compliance on {nets or 'its output'}")
        if not self._rails_may_limit and (limited := self.power.limited_rail()):
            raise ComplianceError(f"{limited}, so the part is not at its supply voltage")
        self.is_unverified = False

    @contextmanager
    def rails_may_limit(self) -> Iterator[None]:
        """For a reading that gives only a bound if `power.limited_rail` finds one."""
        self._rails_may_limit = True
        try:
            yield
        finally:
            self._rails_may_limit, self.is_unverified = False, True

    def set_temperature(self, celsius: float) -> None:
        require("chamber", -273.15 < celsius < math.inf, "celsius", celsius, "a temperature above -273.15")
        self.guard.check_temperature(celsius)
        # Without a forcer the part is at the room's temperature.
        if celsius != self._celsius and (celsius != ROOM_CELSIUS or "chamber" in self.rack.ports):
            self._celsius = self.off_room_by = None
            self.port("chamber").go_to(celsius)
            self._celsius = celsius
            self.is_unverified = True
            self.seen_still.clear()

    def accept_room(self, tolerance: float) -> None:
        """Leave the forcer off if it finds the part this near to room temperature already."""
        if self._celsius is None and "chamber" in self.rack.ports:
            reading = self.port("chamber").temperature()
            if (off_by := abs(nominal(reading) - ROOM_CELSIUS)) <= tolerance:
                self._celsius, self.off_room_by = ROOM_CELSIUS, off_by + expanded(reading)

    def shut_down(self) -> None:
        """Signals off, then the rails in order. `make_safe` follows it and trusts none of this state."""
        self._free_cell()
        self.wanted_rails = None
        self.release_all()
        self.power.off()

    def start_afresh(self) -> None:
        """After a lost link: an instrument may have lost its power too, and all its settings with it."""
        for name, driver in self.rack.drivers.items():
            self.rack.alone(name, driver.forget, 1.0)
        self._free_cell()
        self.release_all()
        # A cell must leave the part's inputs before the rails do.
        self.port("switch").open_all()
        self.clock.sleep(CELL_RELAY_SECONDS)
        self.router.clear()
        self.router.closed = frozenset()
        self.shut_down()

    def make_safe(self) -> list[Exception]:
        """Everything off, open and back at ambient. Returns what went wrong on the way."""
        errors: list[Exception] = list(self.rack.make_safe(self.power.ports))
        self.cell_relay.may_be_closed &= not self.rack.cells_are_off
        self.drives.clear()
        self._resting.clear()
        self.router.clear()
        self.router.closed = frozenset()
        self.power.levels = self.wanted_rails = self._celsius = self.off_room_by = None
        return errors

    def _free_cell(self) -> None:
        """Ahead of any source going off, as each may be what keeps the stage from shorting the cell."""
        if self.cell_relay.may_be_closed:
            self.cell_relay.open()

    def _changed(self) -> None:
        self._changed_at, self.is_unverified = self.clock.now(), True
        self.seen_still.clear()

    def _can_rest(self, port: str, *states: frozenset[Relay]) -> bool:
        may_rest = port in self._resting or (self.drives[port].forces_volts and port.startswith("smu"))
        if not may_rest or self.by_hand or self.rack.hookup or port in self.board.file.wired:
            return False
        links = (relay.joins[0] for each in states for relay in each if relay.kind in ("crosspoint", "tap"))
        return all(net in self.board.idle_at_zero for lead, net in links if lead == port)

    def _repower(self) -> None:
        if self.wanted_rails is None:
            self.shut_down()
        else:
            closed = self.router.closed
            is_filtered = self.board.relays.get(RAIL_FILTER) in closed
            self.power.go_to(self.wanted_rails, list(self._driven_pins(self.drives, closed)), is_filtered)
        self._changed()

    def _reroute(self, wanted: frozenset[Relay]) -> None:
        moving = [relay for relay in wanted ^ self.router.closed if not only_watches(relay)]
        paused: list[str] = []
        if moving:
            self._check(self.drives, wanted, self.wanted_rails or {})
            touched = {net for relay in moving for pair in (*relay.joins, *relay.opens) for net in pair}
            cold = any(relay.cold for relay in moving)
            groups = self.router.groups(self.router.closed)
            live = [port for port, drive in self.drives.items() if cold or not drive.stays_on]
            paused = [port for port in live if cold or touched & groups.get(port, {port})]
            if (paused or cold) and self.cell_relay.may_be_closed:
                raise WiringError("refused: this would turn a source off while a cell is on the stage")
            if self.cell_relay.is_among(wanted):
                self.cell_relay.before_closing(wanted)
            # Relays switch dry: no signal source is on while its own net is joined or broken.
            for port in reversed(paused):
                can_rest = not cold and self._can_rest(port, self.router.closed, wanted)
                (self.port(port).rest if can_rest else self.port(port).off)()
            for port in sorted(self._resting):
                if cold or not self._can_rest(port, wanted):
                    self.release(port)
            if cold:
                self.power.off()
        closed_on_cell = self.cell_relay.is_among(self.router.closed)
        self.router.switch_to(wanted)
        if closed_on_cell and not self.cell_relay.is_among(wanted):
            self.clock.sleep(CELL_RELAY_SECONDS)
            self.cell_relay.may_be_closed = False
        self._changed_at = self.clock.now()
        self.seen_still.clear()
        if moving:
            self._changed()
        if paused:
            if self.wanted_rails != self.power.levels:
                self._repower()
            for port in paused:
                if port in self.drives:
                    self.drives[port].send()
            self._changed()

    def _check(
        self, drives: Mapping[str, Drive], relays: frozenset[Relay], rails: Mapping[str, float]
    ) -> None:
        groups = self.router.groups(relays)
        held = {GROUND, *drives, *(rail.pin for rail in self.part.rails)}
        for net in held:
            if others := (groups.get(net, set()) & held) - {net}:
                first, second = sorted((net, min(others)), key=str.casefold, reverse=True)
                raise WiringError(f"refused: this would short {first} to {second}")
        self.guard.check_voltages(rails, self._driven_pins(drives, relays))

    def _driven_pins(self, drives: Mapping[str, Drive], relays: frozenset[Relay]) -> Iterator[Driven]:
        groups = self.router.groups(relays)
        for port, drive in drives.items():
            for pin in sorted(groups.get(port, set()) & self.part.pins.keys()):
                yield from ((pin, volts) for volts in drive.volts)
        for supply in (GROUND, *(rail.pin for rail in self.part.rails)):
            tied = (groups.get(supply, set()) & self.part.pins.keys()) - {supply, *self.part.grounds}
            yield from ((pin, 0.0 if supply == GROUND else supply) for pin in sorted(tied))
