"""A circuit as a list of elements. Every element is a current between two nets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from .behaviour import Behaviour
from .form import GROUND, INPUT_MARK, NOISE_MARK, Form, FormLike, across, form

_BOLTZMANN = 1.380649e-23
_KELVIN = 273.15


def johnson_density(ohms: float, celsius: float) -> float:
    """A resistor's noise current, in A/√Hz."""
    return math.sqrt(4 * _BOLTZMANN * (celsius + _KELVIN) / ohms)


@dataclass(frozen=True)
class When:
    """Makes an element present only while a flag is set. `~when` is the opposite."""

    flag: str
    state: bool = True

    def __invert__(self) -> "When":
        return When(self.flag, not self.state)


@dataclass(frozen=True)
class Flow:
    source: str
    sink: str
    amount: Form
    when: When | None = None


@dataclass(frozen=True)
class Clip:
    source: str
    sink: str
    amount: Form
    low: Form | None
    high: Form | None
    slew: bool
    # Whether it only chooses the rail that feeds an output, which no signal depends on.
    between_rails: bool = False


@dataclass(frozen=True)
class Noise:
    """Its power density is density² × (1 + corner / f)."""

    density: float
    corner: float


class Circuit:
    def __init__(self) -> None:
        self.flows: list[Flow] = []
        self.charges: list[Flow] = []
        self.clips: list[Clip] = []
        self.joins: list[tuple[str, str]] = []
        self.stray_flows: list[Flow] = []
        self.stray_charges: list[Flow] = []
        self.contacts: dict[tuple[str, str], Flow] = {}
        self.inputs: dict[str, float] = {}
        self.noises: dict[str, Noise] = {}
        self.behaviours: list[Behaviour] = []
        # What the part does besides comparing, and those that are stuck on (True) or dead (False).
        self.functions: list[str] = []
        self.faulty: Mapping[str, bool] = {}
        # Nets that are left out of the solution while no other net depends on them.
        self.optional: set[str] = set()
        # A rail, and a net of a load that is worth solving only while something else depends on that.
        self.idle_loads: set[tuple[str, str]] = set()

    def current(self, source: str, sink: str, amount: FormLike, when: When | None = None) -> None:
        """`amount` amperes leave net `source` and enter net `sink`."""
        self.flows.append(Flow(source, sink, form(amount), when))

    def clipped_current(
        self,
        source: str,
        sink: str,
        amount: FormLike,
        low: FormLike | None = None,
        high: FormLike | None = None,
        *,
        slew: bool = False,
        between_rails: bool = False,
    ) -> None:
        """A current held between `low` and `high`. A `slew` limit does not exist at DC."""
        bounds = [None if bound is None else form(bound) for bound in (low, high)]
        self.clips.append(Clip(source, sink, form(amount), bounds[0], bounds[1], slew, between_rails))

    def charge(self, source: str, sink: str, amount: FormLike) -> None:
        """A current equal to the rate of change of `amount`."""
        self.charges.append(Flow(source, sink, form(amount)))

    def resistor(
        self, a: str, b: str, ohms: float, when: When | None = None, *, celsius: float | None = None
    ) -> None:
        """Given its temperature, it has Johnson noise."""
        amount = across(a, b) / ohms
        if celsius is not None:
            amount += self.noise(johnson_density(ohms, celsius))
        self.current(a, b, amount, when)

    def capacitor(self, a: str, b: str, farads: float) -> None:
        self.charge(a, b, across(a, b) * farads)

    def diode(self, anode: str, cathode: str, drop: float = 0.6, ohms: float = 10.0) -> None:
        self.clipped_current(anode, cathode, (across(anode, cathode) - drop) / ohms, low=0)

    def join(self, a: str, b: str) -> None:
        self.joins.append((a, b))

    def stray(self, a: str, b: str, farads: float, ohms: float = math.inf) -> None:
        """So weak that it brings no net into the solution. To one that is left out, it leads to ground."""
        if farads:
            self.stray_charges.append(Flow(a, b, across(a, b) * farads))
        if math.isfinite(ohms):
            self.stray_flows.append(Flow(a, b, across(a, b) / ohms))

    def contact(self, a: str, b: str, ohms: float, volts: FormLike = 0.0) -> None:
        """What lies between these two nets whenever the solver is told to connect them."""
        self.contacts[a, b] = Flow(a, b, (across(a, b) - volts) / ohms)

    def signal(self, name: str, value: FormLike = 0.0, *, lag: float = 0.0) -> Form:
        """An internal net that equals `value`, plus any current sent into it, after a time constant `lag`."""
        self.current(GROUND, name, across(value, name))
        if lag:
            self.capacitor(name, GROUND, lag)
        return form(name)

    def selected(self, name: str, when: When, then: FormLike, otherwise: FormLike) -> Form:
        """An internal net that equals `then` while `when` holds, and `otherwise` while it does not."""
        self.current(GROUND, name, then, when)
        self.current(GROUND, name, otherwise, ~when)
        return self.signal(name)

    def excess(self, name: str, *amounts: FormLike) -> Form:
        """An internal net that equals the sum of those `amounts` that are positive."""
        for amount in amounts:
            self.clipped_current(GROUND, name, amount, low=0)
        return self.signal(name)

    def outside(self, name: str, value: FormLike, low: FormLike, high: FormLike) -> Form:
        """An internal net that equals how far `value` is above `high`, or minus how far it is below `low`."""
        self.clipped_current(GROUND, name, across(value, high), low=0)
        self.clipped_current(GROUND, name, across(value, low), high=0)
        return self.signal(name)

    def clipped(self, name: str, value: FormLike, low: FormLike | None, high: FormLike | None) -> Form:
        """An internal net that equals `value` held between `low` and `high`."""
        self.clipped_current(GROUND, name, value, low, high)
        return self.signal(name)

    def function(self, name: str, working: FormLike, stuck: FormLike, dead: FormLike = 0.0) -> Form:
        """A signal of a block that `--sim-fault` can make `stuck` fully on, or `dead`."""
        self.functions += [name] * (name not in self.functions)
        return form({None: working, True: stuck, False: dead}[self.faulty.get(name)])

    def input(self, name: str, value: float = 0.0) -> Form:
        """A value that can be changed between solutions, by this name."""
        self.inputs[name] = value
        return Form({INPUT_MARK + name: 1.0})

    def noise(self, density: float, corner: float = 0.0, *, name: str = "") -> Form:
        """A new source of noise, in units per √Hz, that rises as 1/f below `corner`."""
        name = name or str(len(self.noises))
        self.noises[name] = Noise(density, corner)
        return Form({NOISE_MARK + name: 1.0})
