"""The part in its socket, as a test sees it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from ..datasheet.entry import ROOM_CELSIUS
from ..drivers.arguments import finite, require
from ..drivers.roles import Aperture
from ..errors import InputError, MissingEquipment, WiringError, nearest
from ..loadboard.board import GROUND, low_side
from ..results.measurement import Trace
from ..uncertainty import Reading, within
from .bench import Bench
from .handles import Chamber, Dmm, Generator, Handle, Scope, Smu, Supply, Switch
from .pace import CHARACTERIZATION, Care, Effort

_H = TypeVar("_H", bound=Handle)

# How far a room without a temperature forcer may be from 25 °C.
_ROOM_TOLERANCE = 5.0


class Across(NamedTuple):
    """One of the readings of `Dut.both_volts`, with the arguments of `Dut.volts`."""

    net: str
    low: str = GROUND
    care: Effort = "normal"
    expected: float = 0.0


class Dut:
    """Tests name pins, nets and relays; the load board knows the channels."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.part, self.board = bench, bench.part, bench.board
        self.pace = CHARACTERIZATION
        # The sweeps and waveforms of the running test, for its report.
        self.traces: list[Trace] = []
        self._forcing: dict[str, Smu] = {}
        # The source of `hold`, and the nets that it still has.
        self.holder: Smu | None = None
        self._held: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self.part.name

    # Instruments

    def smu(self, number: int = 1) -> Smu:
        return self._handle(Smu, f"smu{number}")

    def supply(self, number: int = 1) -> Supply:
        return self._handle(Supply, f"supply{number}")

    def dmm(self, number: int = 1) -> Dmm:
        return self._handle(Dmm, f"dmm{number}")

    def generator(self, number: int = 1) -> Generator:
        return self._handle(Generator, f"generator{number}")

    def scope(self, number: int = 1) -> Scope:
        return self._handle(Scope, f"scope{number}")

    def chamber(self) -> Chamber:
        return self._handle(Chamber, "chamber")

    def switch(self) -> Switch:
        return self._handle(Switch, "switch")

    # Routing

    def connect(self, instrument: Handle, *nets: str, low: str = GROUND) -> None:
        """Join an instrument to these nets, in place of what it was joined to."""
        port = instrument.port
        if port in self.bench.power.ports:
            raise WiringError(f"{port} powers {self.board.name}; change a rail with dut.set_rails()")
        if not port.startswith(("dmm", "scope")):
            self._take_over(port, nets)
        self._route(port, nets, low)

    def _route(self, port: str, nets: Sequence[str], low: str = GROUND) -> None:
        leads = {port: nets, low_side(port): (low,) if nets else ()}
        links = {lead: [self.board.link(lead, net) for net in ends] for lead, ends in leads.items()}
        self.bench.router.leads.update({lead: list(filter(None, each)) for lead, each in links.items()})

    def disconnect(self, instrument: Handle) -> None:
        self.bench.release(instrument.port)
        self.connect(instrument)
        self._forcing = {net: smu for net, smu in self._forcing.items() if smu.port != instrument.port}

    def close(self, *relays: str) -> None:
        """Operate these relays of the load board."""
        self.bench.router.named.update([self.board.relay(name) for name in relays])

    def open(self, *relays: str) -> None:
        self.bench.router.named.difference_update([self.board.relay(name) for name in relays])

    def ground(self, *nets: str) -> None:
        """Ground these nets through the matrix, in place of the last ones."""
        self._take_over(GROUND, nets)
        self.bench.router.leads[GROUND] = list(filter(None, [self.board.link(GROUND, net) for net in nets]))

    def reset(self) -> None:
        """Signal sources off or idle, and every relay back at rest. The rails stay as they are."""
        self.bench.idle_all()
        self.bench.seen_still.clear()
        self.bench.paths.start_afresh()
        self.bench.router.clear()
        self._forcing.clear()
        self.holder, self._held = None, ()

    def checkpoint(self) -> Callable[[], None]:
        """Gives a function that brings back the present wiring, sources, rails and temperature."""
        bench, router = self.bench, self.bench.router
        named, leads, drives = set(router.named), dict(router.leads), dict(bench.drives)
        forcing, rails, celsius = dict(self._forcing), bench.wanted_rails, bench.celsius
        holding = self.holder, self._held

        def restore() -> None:
            self.reset()
            self.set_temperature(celsius)
            router.named.update(named)
            router.leads.update(leads)
            self._forcing.update(forcing)
            self.holder, self._held = holding
            bench.wanted_rails = rails
            for port, drive in drives.items():
                bench.drive(port, drive)

        return restore

    # Stimulus and readings on whichever instrument is free

    def force(
        self, net: str, volts: float, compliance: float = 0.01, *, allow_compliance: bool = False
    ) -> Smu:
        smu = self._smu_on(net)
        smu.force_voltage(volts, compliance, allow_compliance=allow_compliance)
        return smu

    def force_current(
        self, net: str, amps: float, compliance: float, *, allow_compliance: bool = False
    ) -> Smu:
        smu = self._smu_on(net)
        smu.force_current(amps, compliance, allow_compliance=allow_compliance)
        return smu

    def hold(self, volts: float, *nets: str) -> None:
        """Keep nets at a level with one SMU, each until another source, or ground, is joined to it."""
        if self.holder:
            self.disconnect(self.holder)
        # The last, since tests that name an SMU name the first.
        holder = self._handle(Smu, self._free_smus(*nets)[-1])
        self.connect(holder, *nets)
        self.holder, self._held = holder, nets
        holder.force_voltage(volts)

    def release(self, *nets: str) -> None:
        """Undo `force` on these nets."""
        for net in nets:
            if net in self._forcing:
                self.disconnect(self._forcing[net])

    def volts(
        self, net: str, low: str = GROUND, care: Effort = "normal", *, expected: float | None = None
    ) -> Reading:
        """Read with a meter. `fine` care, or an explicit aperture, takes the most accurate one."""
        return self.aim(net, low, care, expected=expected).voltage(care, expected=expected)

    def aim(
        self, net: str, low: str = GROUND, care: Effort = "normal", *, expected: float | None = None
    ) -> Dmm:
        """Join the meter that `volts` would use. Ahead of a source, the relays of both move at once."""
        require("volts", isinstance(net, str), "net", net, "the name of a pin or a net")
        finite(net, expected=expected or 0.0)
        ports = self._meters_reaching(net, low)
        port = ports[0]
        if isinstance(care, Aperture) or (care == "fine" and self.pace.best_meter):
            port = min(ports, key=lambda each: self.bench.port(each).accuracy(expected or 0.0))
        meter = self._handle(Dmm, port)
        self.connect(meter, net, low=low)
        return meter

    def aim_both(self, first: Across, second: Across) -> tuple[Dmm, Dmm] | None:
        """Join the meters that `both_volts` would use. None if the station has only one for them."""
        ports = [self._meters_reaching(each.net, each.low) for each in (first, second)]
        other = next((port for port in ports[1] if port != ports[0][0]), None)
        if other is None or self.bench.by_hand:
            self.aim(first.net, first.low, first.care)
            return None
        meters = self._handle(Dmm, ports[0][0]), self._handle(Dmm, other)
        for meter, each in zip(meters, (first, second), strict=True):
            self.connect(meter, each.net, low=each.low)
        return meters

    def both_volts(self, first: Across | str, second: Across | str) -> tuple[Reading, Reading]:
        """With two meters at once, which leaves each on its net and its range; or else in turn."""
        first, second = (Across(each) if isinstance(each, str) else each for each in (first, second))
        if meters := self.aim_both(first, second):
            other = partial(meters[1].voltage, second.care, expected=second.expected)
            return meters[0].voltage_beside(other, first.care, first.expected)
        one, two = (
            self.volts(each.net, each.low, each.care, expected=each.expected) for each in (first, second)
        )
        return one, two

    def source(self, net: str) -> Smu:
        """Join the SMU that `force` would use. Ahead of other sources, the relays of all move at once."""
        return self._smu_on(net)

    def stray_farads(self, net: str, other: str | None = None) -> Reading:
        """Of the contacts, columns and cables on a net as it is wired now; or only those to `other`."""
        for name in {net, other or net} - self.board.nets:
            raise WiringError(
                f"{self.board.name} has no pin or net '{name}'; {nearest(name, self.board.nets)}"
            )
        self.bench.commit()
        return self.bench.paths.farads(net, other)

    def wait(self, seconds: float) -> None:
        """Let time pass with everything as it has been asked for."""
        finite("wait", seconds=seconds)
        self.bench.hold_still()
        self.bench.clock.sleep(seconds)

    def component(self, name: str) -> Reading:
        """A board resistor's ohms, a capacitor's farads or a helper amplifier's gain, with its tolerance."""
        file = self.board.file
        values = {name: (each.ohms, each.tolerance) for name, each in file.resistors.items()}
        values |= {name: (each.farads, each.tolerance) for name, each in file.capacitors.items()}
        values |= {name: (each.gain, each.tolerance) for name, each in file.amplifiers.items()}
        if name not in values:
            raise WiringError(f"{self.board.name} has no component '{name}'; {nearest(name, values)}")
        value, tolerance = values[name]
        return value * (1 + self.bench.errors.within(name, tolerance))

    def contact_ohms(self, relay: str) -> Reading:
        """Of one closed contact of a relay on the board, which is known only to be within its limit."""
        return self.bench.paths.series_ohms(self.board.relay(relay).name, 1)

    # Power and temperature

    @property
    def rails(self) -> Mapping[str, float]:
        """What each rail is set to; zero while the part is off."""
        return dict(self.bench.wanted_rails or {rail.pin: 0.0 for rail in self.part.rails})

    def power(self, supply_set: str | None = None) -> None:
        """Power the part from one of its supply sets, by default the first."""
        sets = self.part.supply_sets
        if supply_set is not None and supply_set not in sets:
            raise InputError(
                f"{self.part.name} has no supply set '{supply_set}'; {nearest(supply_set, sets)}"
            )
        self.bench.wanted_rails = dict(sets[supply_set] if supply_set else next(iter(sets.values()), {}))

    def set_rails(self, **volts: float) -> None:
        """Change some rails now, and keep the others."""
        before, rails = self.bench.wanted_rails, self.rails
        for pin in volts.keys() - rails.keys():
            raise InputError(f"{self.part.name} has no rail '{pin}'; {nearest(pin, rails)}")
        finite("set_rails", **volts)
        self.bench.wanted_rails = {**rails, **volts}
        try:
            self.bench.commit()
        except Exception:
            self.bench.wanted_rails = before
            raise

    def power_off(self) -> None:
        self.bench.shut_down()

    def rail_voltage(self, pin: str) -> Reading:
        """A rail as it is set, with its source's accuracy."""
        self.bench.commit()
        return self.bench.power.forced(pin) + self.bench.paths.rail_drop(pin)

    def rail_current(self, pin: str, care: Care = "normal") -> Reading:
        """Positive into the pin."""
        self.bench.settle()
        return self.bench.power.current(pin, self.pace.aperture(care, self.bench.paths.hum_volts))

    def rating(self, pin: str) -> tuple[float, float]:
        """The lowest and the highest voltage that may be put on a pin with these rails."""
        return self.bench.guard.span(pin, self.rails)

    def set_temperature(self, celsius: float) -> None:
        if celsius == ROOM_CELSIUS and not self.pace.forces_room:
            self.bench.accept_room(_ROOM_TOLERANCE)
        self.bench.set_temperature(celsius)

    def temperature(self) -> Reading:
        if "chamber" not in self.bench.rack.ports:
            return ROOM_CELSIUS + within(_ROOM_TOLERANCE)
        return self.bench.port("chamber").temperature()

    def _handle(self, kind: type[_H], port: str) -> _H:
        return kind(self.bench, port, lambda: self.pace)

    def _ports_reaching(self, kind: str, net: str) -> list[str]:
        """The station's ports of one kind that the board can join to `net`."""
        on_board = sorted(n for n in self.board.nets if n.startswith(kind) and n[len(kind) :].isdigit())
        reaching = [p for p in on_board if self.board.can_link(p, net) and p not in self.bench.power.ports]
        if not reaching:
            self.board.link(f"{kind}1", net)
            raise WiringError(f"{net} is a rail of {self.board.name}; change it with dut.set_rails()")
        present = [port for port in reaching if port in self.bench.rack.ports]
        if not present:
            self.bench.port(reaching[0])
        return present

    def _meters_reaching(self, net: str, low: str) -> list[str]:
        ports = self._ports_reaching("dmm", net)
        return [port for port in ports if self.board.can_link(low_side(port), low)] or ports

    def _smu_on(self, net: str) -> Smu:
        if net not in self._forcing:
            self._take_over("", [net])
            self._forcing[net] = self._handle(Smu, self._free_smus(net)[0])
            self.connect(self._forcing[net], net)
        return self._forcing[net]

    def _free_smus(self, *nets: str) -> list[str]:
        leads, drives = self.bench.router.leads, self.bench.drives
        first, *others = (self._ports_reaching("smu", net) for net in nets)
        free = [
            p for p in first if all(p in each for each in others) and not leads.get(p) and p not in drives
        ]
        if not free:
            raise MissingEquipment(f"needs one more source-measure channel, for {' and '.join(nets)}")
        return free

    def _take_over(self, port: str, nets: Sequence[str]) -> None:
        """From `hold`, which ends when it has no net left, or when its source is wanted."""
        if (holder := self.holder) is None or (port != holder.port and not set(nets) & set(self._held)):
            return
        self._held = () if port == holder.port else tuple(net for net in self._held if net not in nets)
        if not self._held:
            self.holder = None
            self.bench.release(holder.port)
        self._route(holder.port, self._held)
