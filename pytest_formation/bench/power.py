"""The part's supplies, brought up and down in the datasheet's order."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..drivers.roles import Aperture, Smu, VoltageSource
from ..errors import PartFault, RatingsError
from ..loadboard.board import Board
from ..uncertainty import Reading
from .ratings import Guard


class SupplyFault(PartFault):
    """A rail is at its current limit."""


class Power:
    def __init__(self, board: Board, guard: Guard, port: Callable[[str], Any]) -> None:
        self._board, self._guard, self._port = board, guard, port
        self._limits = {rail.pin: rail.current_limit for rail in board.part.rails}
        # What each rail is set to; None while the supplies are off.
        self.levels: dict[str, float] | None = None

    @property
    def ports(self) -> list[str]:
        """In power-on order."""
        return self._board.power_ports

    def go_to(self, wanted: Mapping[str, float], pins: Sequence[tuple[str, float]] = ()) -> None:
        """Move the rails one at a time, in an order that keeps them and the driven `pins` rated."""
        steps = self._steps(wanted, pins)
        if self.levels is None:
            self._turn_on()
        for pin in steps:
            self._set(pin, wanted[pin])
        for pin in self._limits if steps else ():
            if self._source(pin).in_compliance():
                self.off()
                limit = self._limits[pin] * 1e3
                raise SupplyFault(
                    f"{pin} is shorted: it draws its limit of {limit:g} mA at {wanted[pin]:g} V"
                )

    def off(self) -> None:
        if self.levels is not None:
            # Through zero first: a rail that is let go while another is up floats towards that one.
            for pin in reversed(self._limits):
                self._set(pin, 0.0)
            for port in reversed(self.ports):
                self._port(port).off()
            self.levels = None

    def current(self, pin: str, aperture: Aperture) -> Reading:
        """Positive into the pin."""
        return self._source(pin).current(aperture) * self._board.rail_port(pin)[1]

    def forced(self, pin: str) -> Reading:
        return self._source(pin).forced() * self._board.rail_port(pin)[1]

    def _steps(self, wanted: Mapping[str, float], pins: Sequence[tuple[str, float]]) -> list[str]:
        self._guard.check_voltages(wanted, pins)
        levels = dict(self.levels or dict.fromkeys(self._limits, 0.0))
        rising = [pin for pin in self._limits if abs(wanted[pin]) > abs(levels[pin])]
        falling = [pin for pin in reversed(self._limits) if wanted[pin] != levels[pin] and pin not in rising]
        left, steps = falling + rising, []
        while left:
            problems = {pin: self._guard.problem(levels | {pin: wanted[pin]}, pins) for pin in left}
            pin = next((pin for pin in left if not problems[pin]), None)
            if pin is None:
                raise RatingsError(f"{problems[left[0]]}, on the way to the new supplies")
            levels[pin] = wanted[pin]
            left.remove(pin)
            steps.append(pin)
        return steps

    def _turn_on(self) -> None:
        sources = {pin: self._source(pin) for pin in self._limits}
        helpers = [(self._port(port), bias) for port, bias in self._board.file.bias.items()]
        self.levels = dict.fromkeys(self._limits, 0.0)
        for source, bias in helpers:
            source.force_voltage(bias.volts, bias.current_limit)
        for pin, source in sources.items():
            if isinstance(source, Smu):
                capacitors = self._board.file.capacitors.values()
                source.expect_capacitance(sum(each.farads for each in capacitors if pin in each.nets))
            self._set(pin, 0.0)

    def _source(self, pin: str) -> VoltageSource:
        source: VoltageSource = self._port(self._board.rail_port(pin)[0])
        return source

    def _set(self, pin: str, volts: float) -> None:
        assert self.levels is not None
        self._source(pin).force_voltage(volts * self._board.rail_port(pin)[1] + 0.0, self._limits[pin])
        self.levels[pin] = volts
