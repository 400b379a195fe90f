"""The analog blocks that models of parts are built from."""

import math
from dataclasses import dataclass

from .form import GROUND, Form, FormLike, across, form
from .netlist import Circuit

# Strong enough to stop an integrator within microvolts of its bound.
_CLAMP_SIEMENS = 1e7
# A bias current fades this steeply at a rail, so that an open input comes to rest there.
_BIAS_FADE_SIEMENS = 1e-6
# An output stage sinks this much by cutting back its idle current, so one with no load is not on a corner.
_IDLE_AMPS = 2e-6
SHELF_HERTZ = 3e3


@dataclass(frozen=True)
class Rails:
    negative: str
    positive: str
    # 1 while the part works, 0 while it is dead.
    alive: Form

    @property
    def span(self) -> Form:
        return across(self.positive, self.negative)


@dataclass(frozen=True)
class Stage:
    """An integrator with clamps, behind an output resistance with current limits."""

    unity_hertz: float
    low: FormLike
    high: FormLike
    gain: float = 1e9
    slew: float = math.inf
    ohms: float = 100.0
    # The output resistance below `SHELF_HERTZ`, where it differs.
    low_frequency_ohms: float | None = None
    # A resistance that the feedback does not see.
    series_ohms: float = 0.0
    source: float = 0.04
    sink: float = 0.04
    # How far the integrator can wind up above, or down below, an output that something else holds.
    wind_up: float | None = None
    wind_down: float | None = None
    # The net that all of the load current comes from and goes to. With ground, the rails share that.
    fed_from: str = GROUND
    # The net that the integrator's capacitor stands on. What moves that net gets to the output.
    compensated_to: str = GROUND


def add_amplifier(circuit: Circuit, name: str, error: Form, output: str, rails: Rails, stage: Stage) -> None:
    """Drives `output` until `error`, the plus input less the minus input with all their faults, is zero."""
    inner, radians = f"{name}.inner", 2 * math.pi * stage.unity_hertz
    limits = rails.alive * -stage.sink, rails.alive * stage.source
    amps = across(inner, output) / stage.ohms
    feed = rails.positive if stage.fed_from == GROUND else stage.fed_from
    if stage.low_frequency_ohms is None:
        circuit.clipped_current(feed, output, amps, *limits)
    else:
        amps = circuit.clipped(f"{name}.amps", amps - form(f"{name}.shelf") / stage.ohms, *limits)
        shelf_volts = amps * (stage.low_frequency_ohms - stage.ohms)
        circuit.signal(f"{name}.shelf", shelf_volts, lag=1 / (2 * math.pi * SHELF_HERTZ))
        circuit.current(feed, output, amps)
    if stage.fed_from == GROUND:
        add_sinking(circuit, rails, amps, stage.sink)

    error = circuit.function(name, error - amps * stage.series_ohms, stuck=1.0)
    if math.isinf(stage.slew):
        circuit.current(GROUND, inner, error)
    else:
        circuit.clipped_current(GROUND, inner, error, -stage.slew / radians, stage.slew / radians, slew=True)
    circuit.resistor(inner, GROUND, stage.gain)
    circuit.charge(inner, GROUND, across(inner, stage.compensated_to) / radians)
    clamp(circuit, inner, stage.low, stage.high)
    if stage.wind_up is not None:
        clamp(circuit, inner, high=form(output) + stage.wind_up)
    if stage.wind_down is not None:
        clamp(circuit, inner, low=form(output) - stage.wind_down)


def add_sinking(circuit: Circuit, rails: Rails, amps: Form, most: float | None = None) -> None:
    """For an output whose `amps` come from the positive rail: what it sinks goes to the negative one."""
    idle = min(_IDLE_AMPS, (most or math.inf) / 2)
    high = None if most is None else rails.alive * (most - idle)
    circuit.clipped_current(rails.positive, rails.negative, -amps - idle, 0, high, between_rails=True)


def clamp(circuit: Circuit, net: str, low: FormLike | None = None, high: FormLike | None = None) -> None:
    """Keep an internal net between two levels."""
    if low is not None:
        circuit.clipped_current(GROUND, net, across(low, net) * _CLAMP_SIEMENS, low=0)
    if high is not None:
        circuit.clipped_current(net, GROUND, across(net, high) * _CLAMP_SIEMENS, low=0)


def add_bias_current(circuit: Circuit, pin: str, amps: FormLike, rails: Rails) -> None:
    """Positive into the pin."""
    fades = (across(pin, rail) * _BIAS_FADE_SIEMENS for rail in (rails.positive, rails.negative))
    circuit.clipped_current(pin, GROUND, amps, *fades)


def add_protection(circuit: Circuit, pin: str, rails: Rails, drop: float = 0.6, ohms: float = 10.0) -> None:
    """A diode to each rail."""
    circuit.diode(pin, rails.positive, drop, ohms)
    circuit.diode(rails.negative, pin, drop, ohms)


def add_quiescent_current(
    circuit: Circuit, name: str, source: str, sink: str, amps: float, span: Form
) -> None:
    """Flows in full once `span` reaches 2 V, so that a rail at its current limit still has a solution."""
    circuit.current(source, sink, circuit.clipped(name, span - 1, 0, 1) * amps)
