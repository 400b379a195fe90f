"""Watches the model's pins, knowing nothing of the ratings guard."""

from collections.abc import Callable

from ...bench.ratings import HARMLESS_AMPS
from ...circuit.engine import Engine
from ...circuit.form import Form, form
from ...circuit.stamps import Floats, Stamps
from ...datasheet.level import Level
from ...loadboard.board import GROUND, Board
from ...loadboard.routing import only_watches
from .terminal import Leads
from .world import World

# A source that is set to a rating is off it by its own error.
_VOLTS_SLACK = 0.1
_CELSIUS_SLACK = 2.0
_RESTING_VOLTS = 0.7


class Overstress:
    def __init__(self, world: World, board: Board, is_broken: Callable[[], bool] = bool) -> None:
        """A part that `is_broken` takes its own pins beyond their ratings, which is no fault of the bench."""
        self._world, self._board, self._is_broken = world, board, is_broken
        self._rules = [
            (pin, bound, (form(pin) - _as_form(bound)) * sign)
            for rating in board.part.ratings
            for pin in rating.pins
            for bound, sign in ((rating.min, -1.0), (rating.max, 1.0))
            if bound is not None
        ]
        self._supplies = {GROUND, *(rail.pin for rail in board.part.rails)}
        self._first: str | None = None
        self._power_ports = {*board.file.bias, *(board.rail_port(rail.pin)[0] for rail in board.part.rails)}
        self._closed = world.closed
        self._was_live: dict[str, bool] = {}
        self._rows: tuple[Stamps, Floats, Floats] | None = None
        world.watchers.append(self._changed)
        world.inspectors.append(self._inspect)

    def take(self) -> str | None:
        """The first overstress since the last call. Raises if the circuit could not be watched throughout."""
        first, self._first = self._first, None
        self._world.raise_failure()
        return first

    def _changed(self, leads: Leads | None) -> None:
        """Have the circuit solved after a change that may do harm, whether or not a reading follows."""
        world = self._world
        driving = {port for port, each in world.leads.items() if each.is_driving}
        low, high = self._board.part.temperature_rating
        if driving and not low - _CELSIUS_SLACK <= world.celsius <= high + _CELSIUS_SLACK:
            self._note(f"{world.celsius:.0f} °C is outside {low:g} to {high:g} °C")
        if leads is not None:
            # A fall to 0 V is a move like any other, and a comparator with hysteresis remembers it.
            moves = leads.is_live or (leads.is_driving and self._was_live.get(leads.port, False))
            self._was_live[leads.port] = leads.is_live
            risky = moves or (bool(driving) and leads.port in self._power_ports)
        else:
            closed, self._closed = world.closed - self._closed, world.closed
            relays = [self._board.by_channel[each] for each in closed if each in self._board.by_channel]
            live = {port for port in driving if world.leads[port].is_live}
            risky = bool(live - self._power_ports) and not all(map(only_watches, relays))
        if risky:
            _ = world.solver

    def _note(self, what: str) -> None:
        self._first = self._first or f"the part was overstressed: {what}"

    def _inspect(self, solver: Engine) -> None:
        if (
            self._first
            or solver.unsolved
            or self._is_broken()
            or not any(leads.is_driving for leads in self._world.leads.values())
        ):
            return
        if self._rows is None or self._rows[0] is not solver.stamps:
            self._rows = solver.stamps, *solver.stamps.net_rows([excess for _, _, excess in self._rules])
        excesses = self._rows[1] @ solver.volts() + self._rows[2]
        for index in (excesses > _VOLTS_SLACK).nonzero()[0]:
            pin, bound, _ = self._rules[index]
            if self._harms(pin, excesses[index]) and not any(
                self._is_probed(name) for name, _ in bound.terms
            ):
                self._note(f"{solver.read(pin):.3g} V on {pin}, rated to {bound}")
                return

    def _harms(self, pin: str, excess: float) -> bool:
        """Not where a weak probe holds the pin, nor where it is open and rests on its protection diode."""
        if self._joined(pin) & self._supplies:
            return True
        return not self._is_probed(pin) if self._driving(pin) else excess > _RESTING_VOLTS

    def _is_probed(self, pin: str) -> bool:
        """Whether all that drives it is too weak to harm the junction that it turns on."""
        amps = [leads.forced_amps for leads in self._driving(pin)]
        return bool(amps) and all(each is not None and abs(each) <= 1.01 * HARMLESS_AMPS for each in amps)

    def _driving(self, pin: str) -> list[Leads]:
        joined = self._joined(pin)
        return [leads for leads in self._world.leads.values() if leads.port in joined and leads.is_driving]

    def _joined(self, pin: str) -> set[str]:
        groups = self._board.groups(self._world.closed)
        return set().union(*(groups.get(net, {net}) for net in self._board.package.node(pin)))


def _as_form(level: Level) -> Form:
    return sum((form(name) * factor for name, factor in level.terms), form(level.offset))
