"""Instruments as a test holds them: routed by the load board, and behind the ratings guard."""

import math
from collections.abc import Callable, Collection
from functools import partial

from ..drivers import roles
from ..drivers.arguments import counted, finite, positive, require
from ..drivers.roles import Aperture, Capture
from ..drivers.waveform import Waveform
from ..errors import InputError, WiringError
from ..loadboard.board import Relay
from ..uncertainty import Reading
from .bench import Bench, Drive
from .pace import Care, Effort, Pace
from .ratings import HARMLESS_AMPS
from .stillness import wait_until_still


class Handle:
    """One port of the station."""

    def __init__(self, bench: Bench, port: str, pace: Callable[[], Pace]) -> None:
        self.port = port
        self._bench, self._pace = bench, pace
        self._instrument = bench.port(port)

    def __repr__(self) -> str:
        return self.port

    def _read(self, read: Callable[[Aperture], Reading], care: Effort) -> Reading:
        unsettled = self._get_ready(read, care)
        return read(self._aperture(care)) + unsettled

    def _get_ready(self, read: Callable[[Aperture], Reading], care: Effort, verify: bool = True) -> Reading:
        """Settle and, if the pace verifies it, see that the level is still. Gives the error if not."""
        bench, one_cycle = self._bench, Aperture(1, autozero=self._aperture(care).autozero)
        bench.settle(verify=verify)
        if not self._pace().verifies or care not in ("normal", "fine") or self.port in bench.seen_still:
            return 0.0
        bench.seen_still.add(self.port)
        return wait_until_still(lambda: read(one_cycle), bench.clock)

    def _aperture(self, care: Effort) -> Aperture:
        return self._pace().aperture(care, self._bench.paths.hum_volts)

    def _path_errors(self, aperture: Aperture) -> Reading:
        paths, loads = self._bench.paths, {port: drive.amps for port, drive in self._bench.drives.items()}
        return paths.offset_at(self.port) + paths.hum(aperture) + paths.shared_drop(self.port, loads)


class Supply(Handle):
    _instrument: roles.VoltageSource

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
        send = partial(self._instrument.force_voltage, volts, compliance)
        drive = Drive((volts,), send, not allow_compliance, forces_volts=True)
        self._bench.drive(self.port, drive)

    def off(self) -> None:
        self._bench.release(self.port)

    def forced(self) -> Reading:
        """The level now set, with the source's accuracy and what the way to the part may add."""
        self._bench.catch_up()
        drive, level = self._bench.drives.get(self.port), self._instrument.forced()
        return level + self._bench.paths.ground_drop() if drive and drive.forces_volts else level

    def in_compliance(self) -> bool:
        self._bench.settle()
        return self._instrument.in_compliance()

    def voltage(self, care: Effort = "normal") -> Reading:
        """At the instrument's end of the leads."""

        def read(aperture: Aperture) -> Reading:
            return self._instrument.voltage(aperture, allow_compliance=True) + self._path_errors(aperture)

        return self._read(read, care) + self._bench.paths.ground_drop()

    def current(self, care: Care | Aperture = "normal") -> Reading:
        """Positive out of the instrument, into the pin. The board's leakage is in its uncertainty."""
        amps = self._read(partial(self._instrument.current, allow_compliance=True), care)
        bench, drive = self._bench, self._bench.drives.get(self.port)
        volts = max(drive.volts if drive else (), key=abs, default=0.0)
        for link in bench.router.leads.get(self.port, []):
            amps += bench.paths.leakage(bench.board.column_of(link.joins[0][1]), volts, bench.span(volts))
        return amps


class Smu(Supply):
    _instrument: roles.Smu

    def force_current(self, amps: float, compliance: float, *, allow_compliance: bool = False) -> None:
        """Positive into the pin. `compliance` is in volts, and must itself lie within the pin's ratings."""
        finite(self.port, amps=amps)
        positive(self.port, compliance=compliance)
        reach = () if abs(amps) <= HARMLESS_AMPS else (math.copysign(compliance, amps),)
        send = partial(self._instrument.force_current, amps, compliance)
        drive = Drive(reach, send, not allow_compliance, amps=amps)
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

    def voltage(self, care: Effort = "normal", *, expected: float | None = None) -> Reading:
        """`expected` fixes the range, so that a pair of readings shares its errors."""
        finite(self.port, expected=expected or 0.0)
        bench = self._bench
        bench.hold_still()
        if expected is not None and bench.is_unverified and self._aperture(care).nplc >= 1:
            # The sources are asked while the meter reads, which costs no time and is when it counts.
            return self.voltage_beside(bench.verify, care, expected)[0]
        return self._read(partial(self._volts, expected), care)

    def voltage_beside(
        self, other: Callable[[], Reading], care: Effort, expected: float
    ) -> tuple[Reading, Reading]:
        """Its own reading and the `other`, taken at the same time if this meter can read unattended."""
        finite(self.port, expected=expected)
        unsettled = self._get_ready(partial(self._volts, expected), care, verify=False)
        aperture = self._aperture(care)
        finish = self._instrument.start_voltage(aperture, expected)
        try:
            second = other()
            self._bench.verify()
        finally:
            first = finish()
        return first + self._path_errors(aperture) + unsettled, second

    def _volts(self, expected: float | None, aperture: Aperture) -> Reading:
        return self._instrument.voltage(aperture, expected=expected) + self._path_errors(aperture)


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
