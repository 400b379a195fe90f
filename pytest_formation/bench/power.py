"""The part's supplies, brought up and down in the datasheet's order."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..drivers.roles import ONE_CYCLE, Aperture, Smu, VoltageSource
from ..errors import MissingEquipment, OverloadError, PartFault, RatingsError, WiringError
from ..loadboard.board import GROUND, Board, low_side
from ..loadboard.file import FILTER_FARADS, FILTER_OHMS
from ..station.rack import Rack
from ..uncertainty import Reading, expanded, nominal
from .pace import BRIEF
from .ratings import Driven, Guard

# A rail is read back briefly, so with all of the hum. This finds a short or an interlock, and no small error.
_SLACK_VOLTS, _SLACK_SHARE = 0.02, 0.002
_FILTER_SECONDS = 10 * FILTER_OHMS * FILTER_FARADS


class SupplyFault(PartFault):
    """A rail is at its current limit."""


class Power:
    def __init__(self, board: Board, guard: Guard, port: Callable[[str], Any], rack: Rack) -> None:
        self._rack = rack
        self._board, self._guard, self._port = board, guard, port
        self._limits = {rail.pin: rail.current_limit for rail in board.part.rails}
        # What each rail is set to; None while the supplies are off.
        self.levels: dict[str, float] | None = None
        self._is_filtered = False

    @property
    def ports(self) -> list[str]:
        """In power-on order."""
        return self._board.power_ports

    def go_to(
        self, wanted: Mapping[str, float], pins: Sequence[Driven] = (), is_filtered: bool = False
    ) -> None:
        """Move the rails one at a time, in an order that keeps them and the driven `pins` rated."""
        steps = self._steps(wanted, pins)
        if self.levels is None:
            self._turn_on()
        before, self._is_filtered = dict(self.levels or {}), is_filtered
        for pin in steps:
            self._set(pin, wanted[pin])
        charging = (self._charging_time(pin, self._farads(pin), wanted[pin] - before[pin]) for pin in steps)
        self._rack.clock.sleep(max(charging, default=0.0))
        try:
            for pin in self._limits if steps else ():
                self._read_back(pin, wanted[pin], moved=pin in steps)
        except (PartFault, WiringError):
            self.off()
            raise

    def off(self) -> None:
        if self.levels is not None:
            # Through zero first: a rail that is let go while another is up floats towards that one.
            for pin in reversed(self._limits):
                self._set(pin, 0.0)
            for port in reversed(self.ports):
                self._port(port).off()
            self.levels = None

    def limited_rail(self) -> str:
        """Says which rail is at its current limit; empty if none is."""
        for pin, limit in self._limits.items() if self.levels else ():
            if self._source(pin).in_compliance():
                return f"{pin} is at its current limit of {limit * 1e3:g} mA"
        return ""

    def current(self, pin: str, aperture: Aperture) -> Reading:
        """Positive into the pin."""
        return self._source(pin).current(aperture) * self._board.rail_port(pin)[1]

    def forced(self, pin: str) -> Reading:
        return self._source(pin).forced() * self._board.rail_port(pin)[1]

    def _steps(self, wanted: Mapping[str, float], pins: Sequence[Driven]) -> list[str]:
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
        helpers = {port: self._port(port) for port in self._board.file.bias}
        self._check_shared_lows()
        self.levels = dict.fromkeys(self._limits, 0.0)
        for port, bias in self._board.file.bias.items():
            helpers[port].force_voltage(bias.volts, bias.current_limit)
        for port, bias in self._board.file.bias.items():
            if (volts := _misses(helpers[port], bias.volts)) is not None:
                self.off()
                raise WiringError(
                    f"the helper rail on {port} is at {volts:.3g} V, not at {bias.volts:g} V; "
                    f"look for a short on the {self._board.name}"
                )
        for pin, source in sources.items():
            if isinstance(source, Smu):
                source.expect_capacitance(self._farads(pin))
            self._set(pin, 0.0)

    def _check_shared_lows(self) -> None:
        station, wired = self._rack.station, self._board.file.wired
        for name, instrument in station.instruments.items():
            for channels in instrument.model.figures.get("shared_lows", ()):
                ports = [port for port in station.ports_of(name) if station.ports[port].channel in channels]
                lows = {port: wired.get(low_side(port), GROUND) for port in ports if port in wired}
                if len(set(lows.values())) > 1:
                    needs = " and ".join(f"that of {port} on {net}" for port, net in lows.items())
                    raise MissingEquipment(
                        f"outputs {' and '.join(map(str, channels))} of {name} share their negative "
                        f"terminal, but the {self._board.name} needs {needs}; give one of them another "
                        "output under [ports] in the station file"
                    )

    def _read_back(self, pin: str, volts: float, moved: bool) -> None:
        source, (port, polarity) = self._source(pin), self._board.rail_port(pin)
        found = _misses(source, volts * polarity) if moved else None
        if (found is not None or not moved) and source.in_compliance():
            limit = self._limits[pin] * 1e3
            raise SupplyFault(f"{pin} is shorted: it draws its limit of {limit:g} mA at {volts:g} V")
        if found is not None:
            raise WiringError(f"{port} gives {found * polarity:.3g} V for {pin}, not {volts:g} V")

    def _farads(self, pin: str) -> float:
        return sum(each.farads for each in self._board.file.capacitors.values() if pin in each.nets)

    def _source(self, pin: str) -> VoltageSource:
        source: VoltageSource = self._port(self._board.rail_port(pin)[0])
        return source

    def _set(self, pin: str, volts: float) -> None:
        assert self.levels is not None
        self._source(pin).force_voltage(volts * self._board.rail_port(pin)[1] + 0.0, self._limits[pin])
        change, self.levels[pin] = volts - self.levels[pin], volts
        if self._is_filtered and change:
            # Before the next rail moves, or their order would be lost.
            self._rack.clock.sleep(self._charging_time(pin, FILTER_FARADS, change) + _FILTER_SECONDS)

    def _charging_time(self, pin: str, farads: float, volts: float) -> float:
        """The part takes some of the current that would charge a capacitor."""
        return 2 * farads * abs(volts) / self._limits[pin]


def _misses(source: VoltageSource, volts: float) -> float | None:
    """What a source reads at its terminals, if that is not its level."""
    # Loud hum can spoil a brief reading, so a miss is looked at again for a whole cycle.
    for aperture in (BRIEF, ONE_CYCLE):
        try:
            reading = source.voltage(aperture, allow_compliance=True)
        except OverloadError:
            # Something holds it far above its level, such as a bridge to a higher rail.
            return math.inf
        allowed = 2 * expanded(reading - source.forced()) + _SLACK_VOLTS + _SLACK_SHARE * abs(volts)
        if abs(nominal(reading) - volts) <= allowed:
            return None
    return nominal(reading)
