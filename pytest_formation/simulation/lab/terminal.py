"""An instrument channel's leads, as elements of the circuit."""

from typing import Protocol

from ...circuit.form import GROUND, Form, across, form
from ...circuit.netlist import Circuit
from ...circuit.signals import Signal

GENERATOR_OHMS = 50.0
# A source that is off aims here with no current to spend, which keeps it on one side of its corners.
_OUT_OF_REACH = 1e4
_MOST_AMPS = 10.0
_AT_ZERO = 0.01


class Solved(Protocol):
    """What leads need of the circuit that they are part of."""

    def level(self, value: Form) -> float: ...

    def present_level(self, value: Form) -> float: ...

    def reading(self, value: Form, aperture: float, ago: float = 0.0) -> float: ...

    def in_series(self, leads: "Leads", aperture: float, ago: float) -> float: ...

    def before_change(self) -> None: ...

    def loads_changed(self) -> None: ...

    def leads_changed(self, leads: "Leads", *, rewired: bool = False) -> None: ...


class Leads:
    """Implements `Terminal` on the nets `port` and `port.lo`."""

    def __init__(self, world: Solved, port: str, path_ohms: float) -> None:
        self._world, self.port, self.low = world, port, f"{port}.lo"
        self.path_ohms = path_ohms
        # Whether a second pair of wires reaches the load, and whether the instrument uses it.
        self.has_sense_wires = self._senses_remotely = False
        self._amps = form(f"{port}.amps")
        self.volts_at_leads = across(port, self.low)
        self.is_source = self.is_generator = False
        self.load_ohms: float | None = None
        self.signal: Signal | None = None
        self.forced_amps: float | None = None
        self._forced_volts: float | None = None
        self.thermal_offset = 0.0
        # The name and the limit of each offset that makes it up.
        self.wandering_paths: list[tuple[str, float]] = []
        self.low_is_grounded = False
        self.shared_low: str | None = None
        # The value of each of this channel's circuit inputs.
        self.inputs: dict[str, float] = {}
        self.noise_density = 0.0

    @property
    def is_driving(self) -> bool:
        return self._forced_volts is not None or self.forced_amps is not None or self.signal is not None

    @property
    def is_live(self) -> bool:
        """A source that rests at 0 V is no more than a link to ground."""
        return self.is_driving and not (self._forced_volts is not None and abs(self._forced_volts) < _AT_ZERO)

    @property
    def _unsensed_ohms(self) -> float:
        return 0.0 if self.has_sense_wires and self._senses_remotely else self.path_ohms

    def build(self, circuit: Circuit) -> None:
        port, low = self.port, self.low
        circuit.current(low, port, circuit.input(port) / GENERATOR_OHMS if self.is_generator else 0.0)
        if not self.is_source:
            return
        value = {name.rpartition(".")[2]: circuit.input(name, level) for name, level in self.inputs.items()}
        # An ideal, limited source: amps = clip(amps + aim - volts) holds volts at aim, or amps at a limit.
        volts = self.volts_at_leads + self._amps * self._unsensed_ohms
        error = value["aim"] + circuit.noise(self.noise_density, name=port) - volts
        circuit.clipped(f"{port}.amps", self._amps + error, value["least"], value["most"])
        circuit.current(low, port, self._amps)
        # A current source's compliance on the side that its current does not push towards.
        circuit.clipped_current(low, port, value["floor"] - volts, low=0)
        circuit.clipped_current(port, low, volts - value["ceiling"], low=0)
        circuit.capacitor(port, GROUND, 1e-12)

    def force_voltage(self, volts: float, sink: float, source: float, noise: float = 0.0) -> None:
        self._world.before_change()
        self._forced_volts, self.forced_amps, self.noise_density = volts, None, noise
        self._source(aim=volts, least=-sink, most=source)

    def force_current(self, amps: float, compliance: float) -> None:
        self._world.before_change()
        self._forced_volts, self.forced_amps = None, amps
        if amps >= 0:
            self._source(aim=compliance, least=-_MOST_AMPS, most=amps, floor=-compliance)
        else:
            self._source(aim=-compliance, least=amps, most=_MOST_AMPS, ceiling=compliance)

    def sense_remotely(self, remotely: bool) -> None:
        if remotely != self._senses_remotely:
            self._senses_remotely = remotely
            self._world.leads_changed(self, rewired=True)

    def play(self, signal: Signal) -> None:
        self._world.before_change()
        first, self.is_generator = not self.is_generator, True
        self.signal, self.load_ohms = signal, GENERATOR_OHMS
        self._world.leads_changed(self, rewired=first)

    def release(self) -> None:
        if self.signal is not None:
            self._world.before_change()
            self.signal, self.load_ohms = None, None
            self._world.leads_changed(self)
        elif self.is_driving:
            self._world.before_change()
            self._forced_volts = self.forced_amps = None
            self._source(aim=_OUT_OF_REACH, least=0.0, most=0.0)

    def load(self, ohms: float) -> None:
        if ohms != self.load_ohms:
            self.load_ohms = ohms
            self._world.loads_changed()

    def ground_low(self, grounded: bool) -> None:
        if grounded != self.low_is_grounded:
            self.low_is_grounded = grounded
            self._world.loads_changed()

    def share_low(self, other: object) -> None:
        assert isinstance(other, Leads)
        self.shared_low = other.low
        self._world.loads_changed()

    def volts(self, aperture: float, ago: float = 0.0) -> float:
        drop = self._world.level(self._amps) * self._unsensed_ohms if self.is_source else 0.0
        volts = self._world.reading(self.volts_at_leads, aperture, ago) + drop + self.thermal_offset
        return volts + self._world.in_series(self, aperture, ago) if aperture > 0 else volts

    def amps(self, aperture: float, ago: float = 0.0) -> float:
        return self._world.reading(self._amps, aperture, ago) if self.is_source else 0.0

    def limited(self) -> bool:
        if self._forced_volts is None and self.forced_amps is None:
            return False
        volts = self._world.present_level(self.volts_at_leads + self._amps * self._unsensed_ohms)
        aim = self.inputs[f"{self.port}.aim"]
        if self.forced_amps is None:
            return abs(volts - aim) > 1e-6
        return abs(volts) > abs(aim) - 1e-6

    def _source(self, floor: float = -_OUT_OF_REACH, ceiling: float = _OUT_OF_REACH, **rest: float) -> None:
        first, self.is_source = not self.is_source, True
        self.inputs |= self._named(floor=floor, ceiling=ceiling, **rest)
        self._world.leads_changed(self, rewired=first)

    def _named(self, **values: float) -> dict[str, float]:
        return {f"{self.port}.{name}": value for name, value in values.items()}
