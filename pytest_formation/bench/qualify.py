"""Measures a bench's own faults through its load board, with the part unpowered."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from ..drivers.roles import Aperture, Dmm, Smu
from ..errors import BenchError
from ..loadboard.board import GROUND, Relay, low_side
from ..loadboard.listing import scaled
from ..station.qualification import Qualification
from ..uncertainty import expanded, nominal
from .bench import Bench
from .hum import MARGIN, mains_frequency, peak_of, sample_hum
from .pace import BRIEF

_HUM_READINGS, _RIPPLE_READINGS = 280, 16
# Seconds. Until the relays have been timed, each is given this long, and one that takes longer is stuck.
_SLOWEST_RELAY = 0.25
_RELAY_STEP = 0.25e-3
# Contacts bounce, coils warm up, and leakage rises with the humidity.
_TIME_MARGIN, _LEAKAGE_MARGIN, _GROUND_MARGIN = 1.25, 2.0, 1.5
# The limits are far too weak to harm a pin, should a relay fail to take its column off.
_VOLTS, _LIMITS, _CHARGING_AMPS, _STEP_AMPS = 10.0, (100e-9, 100e-6), 1e-6, 100e-6
_GROUND_AMPS = 0.05
# On this range a meter's input is a resistor, of about 10 MΩ.
_DIVIDED_RANGE = 100.0
_SETTLED, _MOST_LEFT, _LONGEST_SETTLING = 0.002, 0.5, 2.0


@dataclass(frozen=True)
class Finding:
    """One line of the report, and the figures of the qualification that follow from it."""

    what: str
    found: str
    figures: dict[str, float]


def qualify(bench: Bench, show: Callable[[Finding], None] = lambda finding: None) -> Qualification | None:
    """What this board cannot show keeps its default; None if that is all. Make the bench safe afterwards."""
    bench.shut_down()
    bench.paths.qualification = Qualification(relay_seconds=_SLOWEST_RELAY)
    figures: dict[str, float] = {}
    for finding in _Trials(bench).findings():
        show(finding)
        figures |= {name: float(f"{value:.3g}") for name, value in finding.figures.items()}
    rack = bench.rack
    known = {"measured": date.today(), "simulated": rack.simulated, "mains_hertz": rack.mains_hertz}
    return Qualification.model_validate(known | figures) if figures else None


class _Trials:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._board, self._clock = bench, bench.board, bench.clock
        self._ports = bench.rack.ports if not bench.by_hand else {}
        telltale = self._board.file.telltale
        # The columns that lead nowhere, and the relays that make them so.
        bare: dict[str, list[Relay]] = {telltale: []} if telltale else {}
        bare |= {net: [relay] for net, relay in self._board.isolation.items()}
        self._bare = {net: relays for net, relays in bare.items() if self._reach(net, "smu1", "dmm1")}

    def findings(self) -> Iterator[Finding]:
        yield from self._hum()
        no_column = "it needs smu1 and dmm1 on a matrix column that leads nowhere"
        no_telltale = "it needs smu1 and dmm1 on the board's tell-tale net"
        no_ground = "it needs smu1 and smu2 on a matrix column that is grounded"
        for what, measure, possible, lack in (
            ("Relays", self._relays, self._board.file.telltale in self._bare, no_telltale),
            ("Leakage", self._leakage, self._bare, no_column),
            ("Capacitance", self._capacitance, self._bare, no_column),
            ("Settling", self._settling, self._bare, no_column),
            ("Ground", self._ground, self._reach(GROUND, "smu1", "smu2"), no_ground),
        ):
            yield Finding(what, *measure()) if possible else _unmeasured(what, lack)
        limits = self._board.file.contacts
        stated = f"{scaled(limits.ohms, 'Ω', 3)} and {scaled(limits.volts, 'V', 3)}"
        yield Finding("Contacts", f"not measured; runs trust the board file's limits of {stated}", {})

    def _hum(self) -> Iterator[Finding]:
        records = []
        for port in sorted(port for port in self._ports if port.startswith("dmm")):
            nets = [GROUND, *sorted(self._board.nets)]
            if quiet := next((net for net in nets if self._reach(net, port, low_side(port))), None):
                self._join((port, quiet), (low_side(port), quiet))
                records.append(sample_hum(self._ports[port], self._clock, _HUM_READINGS))
        for net in list(self._bare)[:1]:
            with self._on(net) as (source, meter):
                source.force_voltage(0.0, _STEP_AMPS)
                records.append(sample_hum(meter, self._clock, _HUM_READINGS))
        told = self._bench.rack.mains_hertz
        if not records:
            yield _unmeasured("Hum", "it needs both leads of a meter switched to one net")
            yield Finding("Mains", f"taken to be {told} Hz", {})
            return
        times, volts = max(records, key=lambda record: peak_of(record[1]))
        yield Finding("Hum", f"{scaled(peak_of(volts), 'V', 3)} peak", {"hum_volts": MARGIN * peak_of(volts)})
        if (hertz := mains_frequency(times, volts)) is None:
            yield Finding("Mains", f"taken to be {told} Hz, as the hum is too faint to time", {})
            return
        turn = math.pi * hertz / told
        # The mains wanders through the day, so one look never lowers the default.
        left = min(max(2 * abs(math.sin(turn) / turn), Qualification().hum_left), 1.0)
        wrong = f", but the instruments read for cycles of {told} Hz" * (abs(hertz - told) > 2)
        yield Finding("Mains", f"{hertz:.2f} Hz{wrong}", {"hum_left": left})

    def _relays(self) -> tuple[str, dict[str, float]]:
        """Each relay is tried at the longest wait so far, which grows until it has moved in time."""
        board, telltale = self._board, self._board.file.telltale
        assert telltale
        # A cell may be plugged in, and must never meet an unpowered stage.
        coils = [r for r in board.by_channel.values() if r.kind != "crosspoint"]
        coils = [relay for relay in coils if relay.channel not in board.cell_channels]
        wait, longest, slowest = 0.0, 0.0, None
        with self._on(telltale) as (source, meter):
            source.force_voltage(1.0, _STEP_AMPS)
            self._clock.sleep(_SLOWEST_RELAY)
            if self._is_grounded(meter):
                raise BenchError(f"{telltale} stays at 0 V: a relay of the {board.name} is stuck closed")
            for relay in coils:
                while (seconds := self._cycle(relay, meter, wait)) is None:
                    wait, slowest = wait + max(_RELAY_STEP, wait / 10), relay
                    if wait > _SLOWEST_RELAY:
                        raise BenchError(f"relay {relay.channel} ({relay.name}) does not follow its coil")
                longest = max(longest, seconds)
        found = f"all {len(coils)} move within {longest * 1e3:.1f} ms"
        found += f"; the slowest is {slowest.channel} ({slowest.name})" if slowest else ""
        return found, {"relay_seconds": _TIME_MARGIN * longest}

    def _cycle(self, relay: Relay, meter: Dmm, wait: float) -> float | None:
        """The seconds within which it was seen to operate and to release; None if it was late."""
        switch, longest = self._ports["switch"], 0.0
        for closing in (True, False):
            (switch.close if closing else switch.open)([relay.channel])
            began = self._clock.now()
            self._clock.sleep(wait)
            if self._is_grounded(meter) != closing:
                self._clock.sleep(_SLOWEST_RELAY)
                switch.open([relay.channel])
                self._clock.sleep(_SLOWEST_RELAY)
                return None
            longest = max(longest, self._clock.now() - began)
        return longest

    def _leakage(self) -> tuple[str, dict[str, float]]:
        siemens = {net: self._conductance(net) for net in self._bare}
        worst = max(siemens, key=lambda net: siemens[net])
        found = (
            f"at least {scaled(1 / siemens[worst], 'Ω', 3)} on {len(siemens)} columns; the worst is {worst}"
        )
        return found, {"column_ohms": 1 / (_LEAKAGE_MARGIN * siemens[worst])}

    def _conductance(self, net: str) -> float:
        """The most that it can be. Reversing the voltage takes out the source's offset."""
        with self._on(net, with_meter=False) as (source, _):
            for limit in _LIMITS:
                amps = []
                for volts in (-_VOLTS, _VOLTS):
                    source.force_voltage(volts, limit)
                    self._clock.sleep(_LONGEST_SETTLING)
                    amps.append(source.current(Aperture(10), allow_compliance=True))
                if not source.in_compliance():
                    siemens = (amps[1] - amps[0]) / (2 * _VOLTS)
                    return abs(nominal(siemens)) + expanded(siemens)
        raise BenchError(
            f"the column of {net} draws over {limit * 1e6:g} µA at {_VOLTS:g} V; look for a short"
        )

    def _capacitance(self) -> tuple[str, dict[str, float]]:
        """From how long a column takes to charge through the meter's resistance."""
        farads = []
        for net in self._bare:
            with self._on(net) as (source, meter):
                seconds, volts = self._step(
                    lambda amps: source.force_current(amps, 2 * _VOLTS), _CHARGING_AMPS, meter, _DIVIDED_RANGE
                )
                self._clock.sleep(_LONGEST_SETTLING)
                rest = [
                    nominal(meter.voltage(BRIEF, expected=_DIVIDED_RANGE)) for _ in range(_RIPPLE_READINGS)
                ]
            # Hum on the column can make a reading seem settled before the column is.
            left = 2 * _SETTLED + max(volts - min(rest), max(rest) - volts) / (2 * volts)
            if left > _MOST_LEFT:
                raise BenchError(f"the column of {net} picks up volts of hum; shield its cable")
            farads.append(seconds / -math.log(left) * _CHARGING_AMPS / volts)
        found = f"at most {scaled(max(farads), 'F', 3)} on a column, with the meter's cable"
        return found, {"most_column_farads": max(farads)}

    def _settling(self) -> tuple[str, dict[str, float]]:
        with self._on(next(iter(self._bare))) as (source, meter):
            seconds, _ = self._step(
                lambda volts: source.force_voltage(volts, _STEP_AMPS), 1.0, meter, 1.0, beyond_driver=True
            )
        found = f"{seconds * 1e3:.1f} ms after a source's step" if seconds else "done by the first reading"
        return found, {"settling_seconds": _TIME_MARGIN * seconds}

    def _step(
        self,
        force: Callable[[float], None],
        level: float,
        meter: Dmm,
        expected: float,
        *,
        beyond_driver: bool = False,
    ) -> tuple[float, float]:
        """The seconds that a step up to `level` takes to settle, and the volts that it reaches.

        They run from before the command to the end of the first settled reading. With `beyond_driver` they
        are only the wait that the reading needed.
        """
        force(level)
        self._clock.sleep(_LONGEST_SETTLING)
        final = nominal(meter.voltage(Aperture(1), expected=expected))
        if final < 0.5:
            raise BenchError(
                f"a source's step reaches the meter as {final:.3g} V; check the matrix and leads"
            )
        meter.voltage(BRIEF, expected=expected)
        # From the other polarity, which keeps the source on its range.
        force(-level)
        self._clock.sleep(_LONGEST_SETTLING)
        before = self._clock.now()
        force(level)
        after, waited = self._clock.now(), 0.0
        while abs(nominal(meter.voltage(BRIEF, expected=expected)) - final) > 4 * _SETTLED * final:
            if (waited := self._clock.now() - after) > _LONGEST_SETTLING:
                raise BenchError(f"a column does not settle within {_LONGEST_SETTLING:g} s")
        return waited if beyond_driver else self._clock.now() - before, final

    def _ground(self) -> tuple[str, dict[str, float]]:
        """One source sends a current into the board's ground, and another sees how far that lifts it."""
        self._join(("smu1", GROUND), ("smu2", GROUND))
        source, probe = self._ports["smu1"], self._ports["smu2"]
        volts = []
        try:
            probe.force_current(0.0, 0.2)
            for amps in (-_GROUND_AMPS, _GROUND_AMPS):
                source.force_current(amps, 2.0)
                volts.append(probe.voltage(Aperture(10)))
        finally:
            source.off()
            probe.off()
        ohms = (volts[1] - volts[0]) / (2 * _GROUND_AMPS)
        most = abs(nominal(ohms)) + expanded(ohms)
        return f"at most {scaled(most, 'Ω', 3)} back to the sources", {"ground_ohms": _GROUND_MARGIN * most}

    @contextmanager
    def _on(self, net: str, *, with_meter: bool = True) -> Iterator[tuple[Smu, Dmm]]:
        leads = [("dmm1", net), (low_side("dmm1"), GROUND)] if with_meter else []
        self._join(("smu1", net), *leads, besides=self._bare[net])
        try:
            yield self._ports["smu1"], self._ports["dmm1"]
        finally:
            self._ports["smu1"].off()

    def _join(self, *links: tuple[str, str], besides: Sequence[Relay] = ()) -> None:
        relays = filter(None, (self._board.link(*link) for link in links))
        self._bench.router.switch_to(frozenset((*relays, *besides)))

    def _reach(self, net: str, *leads: str) -> bool:
        are_present = all(lead.removesuffix(".lo") in self._ports for lead in (*leads, "switch"))
        are_free = not set(leads) & set(self._board.power_ports)
        return are_present and are_free and all(self._board.can_link(lead, net) for lead in leads)

    @staticmethod
    def _is_grounded(meter: Dmm) -> bool:
        return nominal(meter.voltage(BRIEF, expected=1.0)) < 0.5


def _unmeasured(what: str, lack: str) -> Finding:
    return Finding(what, f"not measured, since {lack}", {})
