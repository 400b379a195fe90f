"""Instruments as a test holds them: routed by the load board, and behind the ratings guard."""

import math
from collections.abc import Callable, Collection

from ..drivers import roles
from ..drivers.arguments import counted, finite, positive, require
from ..drivers.roles import Aperture, Capture
from ..drivers.waveform import Waveform
from ..errors import InputError, WiringError
from ..loadboard.board import Relay, low_side
from ..uncertainty import Reading
from .bench import Bench, Drive
from .pace import Care, Pace
from .ratings import HARMLESS_AMPS


class Handle:
    """One port of the station."""

    def __init__(self, bench: Bench, port: str, pace: Callable[[], Pace]) -> None:
        self.port = port
        self._bench, self._pace = bench, pace
        self._instrument = bench.port(port)

    def __repr__(self) -> str:
        return self.port

    def _aperture(self, care: Care | Aperture) -> Aperture:
        return care if isinstance(care, Aperture) else self._pace().of_meter(care)

    def _path_offset(self) -> Reading:
        """The thermal EMF of the crosspoints on the way. It cancels between readings that share them."""
        bench = self._bench
        relays = [r for lead in (self.port, low_side(self.port)) for r in bench.router.leads.get(lead, [])]
        channels = [relay.channel for relay in relays if relay.kind == "crosspoint"]
        return sum((bench.errors.within(channel, bench.path_offset) for channel in channels), 0.0)


class Supply(Handle):
    _instrument: roles.VoltageSource

    def _aperture(self, care: Care | Aperture) -> Aperture:
        return care if isinstance(care, Aperture) else self._pace().of_source(care)

    def force_voltage(
        self, volts: float, compliance: float = 0.01, *, allow_compliance: bool = False
    ) -> None:
        """Unless `allow_compliance`, any later reading raises while this source is at its limit."""
        finite(self.port, volts=volts)
        positive(self.port, compliance=compliance)
        if isinstance(self._instrument, roles.Supply):
            require(
                self.port, volts >= 0, "volts", volts, "0 or more, and wire a negative rail to its low side"
            )
        drive = Drive(
            (volts,), lambda: self._instrument.force_voltage(volts, compliance), not allow_compliance
        )
        self._bench.drive(self.port, drive)

    def off(self) -> None:
        self._bench.release(self.port)

    def forced(self) -> Reading:
        """The level now set, with the source's accuracy."""
        self._bench.catch_up()
        return self._instrument.forced()

    def in_compliance(self) -> bool:
        self._bench.settle()
        return self._instrument.in_compliance()

    def voltage(self, care: Care | Aperture = "normal") -> Reading:
        """At the instrument's end of the leads."""
        self._bench.settle()
        return self._instrument.voltage(self._aperture(care), allow_compliance=True) + self._path_offset()

    def current(self, care: Care | Aperture = "normal") -> Reading:
        """Positive out of the instrument, into the pin."""
        self._bench.settle()
        return self._instrument.current(self._aperture(care), allow_compliance=True)


class Smu(Supply):
    _instrument: roles.Smu

    def force_current(self, amps: float, compliance: float, *, allow_compliance: bool = False) -> None:
        """Positive into the pin. `compliance` is in volts, and must itself lie within the pin's ratings."""
        finite(self.port, amps=amps)
        positive(self.port, compliance=compliance)
        reach = () if abs(amps) <= HARMLESS_AMPS else (math.copysign(compliance, amps),)
        drive = Drive(reach, lambda: self._instrument.force_current(amps, compliance), not allow_compliance)
        self._bench.drive(self.port, drive)

    def probe(self, amps: float, compliance: float) -> None:
        """Force a current too weak to harm a pin or a relay, which stays on as it moves from pin to pin."""
        if not abs(amps) <= HARMLESS_AMPS:
            raise InputError(f"{self.port}: a probe forces at most {HARMLESS_AMPS:g} A, not {amps:g} A")
        positive(self.port, compliance=compliance)
        drive = Drive((), lambda: self._instrument.force_current(amps, compliance), stays_on=True)
        self._bench.drive(self.port, drive)


class Dmm(Handle):
    _instrument: roles.Dmm

    def voltage(self, care: Care | Aperture = "normal", *, expected: float | None = None) -> Reading:
        """`expected` fixes the range, so that a pair of readings shares its errors."""
        finite(self.port, expected=expected or 0.0)
        self._bench.settle()
        return self._instrument.voltage(self._aperture(care), expected=expected) + self._path_offset()


class Generator(Handle):
    """Levels are those across an open circuit."""

    _instrument: roles.Generator

    def sine(self, hertz: float, peak_to_peak: float, offset: float = 0.0) -> None:
        positive(self.port, hertz=hertz, peak_to_peak=peak_to_peak)
        finite(self.port, offset=offset)
        extremes = (offset - peak_to_peak / 2, offset + peak_to_peak / 2)
        self._play(extremes, lambda: self._instrument.sine(hertz, peak_to_peak, offset))

    def square(self, hertz: float, low: float, high: float, duty: float = 0.5) -> None:
        self._check_wave(hertz, low, high)
        require(self.port, 0 < duty < 1, "duty", duty, "a fraction between 0 and 1")
        self._play((low, high), lambda: self._instrument.square(hertz, low, high, duty))

    def ramp(self, hertz: float, low: float, high: float) -> None:
        self._check_wave(hertz, low, high)
        self._play((low, high), lambda: self._instrument.ramp(hertz, low, high))

    def pulse(self, rest: float, active: float, width: float, *, count: int = 1, period: float = 0.0) -> None:
        """Hold `rest`. Each `fire` then gives `count` pulses to `active`, `period` apart."""
        finite(self.port, rest=rest, active=active, period=period)
        require(self.port, active != rest, "active", active, "a level other than rest")
        positive(self.port, width=width)
        counted(self.port, count=count)
        require(self.port, not period or period > width, "period", period, f"more than the width, {width}")
        self._play(
            (rest, active), lambda: self._instrument.pulse(rest, active, width, count=count, period=period)
        )

    def fire(self) -> None:
        self._bench.catch_up()
        self._instrument.fire()

    def off(self) -> None:
        self._bench.release(self.port)

    def amplitude(self) -> Reading:
        self._bench.catch_up()
        return self._instrument.amplitude()

    def _check_wave(self, hertz: float, low: float, high: float) -> None:
        positive(self.port, hertz=hertz)
        finite(self.port, low=low, high=high)
        require(self.port, low < high, "low", low, f"a level below high, {high}")

    def _play(self, extremes: tuple[float, float], send: Callable[[], None]) -> None:
        self._bench.drive(self.port, Drive(extremes, send))


class Scope(Handle):
    """`dut.connect(scope, NET)` joins channel 1, and `scope.channel(2)` stands for the next."""

    _instrument: roles.Scope

    @property
    def number(self) -> int:
        """This channel's number in a `Capture`."""
        return self._bench.rack.channel_number(self.port)

    def channel(self, number: int) -> "Scope":
        return Scope(self._bench, f"scope{number}", self._pace)

    def capture(self, capture: Capture, stimulus: Callable[[], object] | None = None) -> dict[int, Waveform]:
        """Arm, run `stimulus` if there is one, and fetch the waveforms by channel."""
        self._bench.settle()
        self._instrument.arm(capture)
        if stimulus is not None:
            stimulus()
        return self._instrument.fetch()


class Chamber(Handle):
    _instrument: roles.Chamber

    def go_to(self, celsius: float) -> None:
        self._bench.set_temperature(celsius)

    def temperature(self) -> Reading:
        return self._instrument.temperature()


class Switch(Handle):
    """The board's relays by channel number, as `formation wiring` lists them."""

    def close(self, channels: Collection[int]) -> None:
        self._bench.router.named.update(self._relays(channels))
        self._bench.commit()

    def open(self, channels: Collection[int]) -> None:
        self._bench.router.named.difference_update(self._relays(channels))
        self._bench.commit()

    def _relays(self, channels: Collection[int]) -> list[Relay]:
        board = self._bench.board
        for channel in set(channels) - board.by_channel.keys():
            raise WiringError(f"{board.name} has nothing on channel {channel}")
        return [board.by_channel[channel] for channel in channels]
