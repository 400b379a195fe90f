"""Watches the model's pins, knowing nothing of the ratings guard."""

from ..bench.board import GROUND, Board
from ..bench.ratings import HARMLESS_AMPS
from ..circuit.form import Form, form
from ..datasheet.level import Level
from .world import World

# A source that is set to a rating is off it by its own error.
_VOLTS_SLACK = 0.1
_CELSIUS_SLACK = 2.0
_RESTING_VOLTS = 0.7


class Overstress:
    def __init__(self, world: World, board: Board) -> None:
        self._world, self._board = world, board
        self._rules = [
            (pin, bound, (form(pin) - _as_form(bound)) * sign)
            for rating in board.part.ratings
            for pin in rating.pins
            for bound, sign in ((rating.min, -1.0), (rating.max, 1.0))
            if bound is not None
        ]
        self._supplies = {GROUND, *(rail.pin for rail in board.part.rails)}
        self._first: str | None = None
        world.watchers.append(self._look)

    def take(self) -> str | None:
        """The first overstress since the last call."""
        first, self._first = self._first, None
        return first

    def _look(self) -> None:
        world = self._world
        if self._first or not any(leads.is_driving for leads in world.leads.values()):
            return
        low, high = self._board.part.temperature_rating
        if not low - _CELSIUS_SLACK <= world.celsius <= high + _CELSIUS_SLACK:
            self._first = (
                f"the part was overstressed: {world.celsius:.0f} °C is outside {low:g} to {high:g} °C"
            )
            return
        solver = world.solver
        system = solver.system
        if "ratings" not in system.memo:
            system.memo["ratings"] = system.vectors([excess for _, _, excess in self._rules])
        excesses = system.memo["ratings"] @ solver.point
        for index in (excesses > _VOLTS_SLACK).nonzero()[0]:
            pin, bound, _ = self._rules[index]
            if self._harms(pin, excesses[index]):
                volts = solver.read(pin)
                self._first = f"the part was overstressed: {volts:.3g} V on {pin}, rated to {bound}"
                return

    def _harms(self, pin: str, excess: float) -> bool:
        """Not where a weak probe holds the pin, nor where it is open and rests on its protection diode."""
        joined = self._board.groups(self._world.closed).get(pin, {pin})
        driving = [leads for leads in self._world.leads.values() if leads.port in joined and leads.is_driving]
        if joined & self._supplies:
            return True
        if not driving:
            return excess > _RESTING_VOLTS
        return any(
            leads.forced_amps is None or abs(leads.forced_amps) > 1.01 * HARMLESS_AMPS for leads in driving
        )


def _as_form(level: Level) -> Form:
    return sum((form(name) * factor for name, factor in level.terms), form(level.offset))
