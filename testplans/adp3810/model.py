"""A pin-level model of the ADP3810 and ADP3811, whose faults are a specimen's true values."""

import math
from dataclasses import dataclass

from pytest_formation.circuit import sizing
from pytest_formation.circuit.behaviour import Comparator
from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier, add_bias_current, add_protection
from pytest_formation.circuit.form import GROUND, Form, across, form
from pytest_formation.circuit.netlist import Circuit, When
from pytest_formation.datasheet.entry import ROOM_CELSIUS, Entry
from pytest_formation.datasheet.units import scale
from pytest_formation.simulation.models.specimen import Centres, End, Specimen
from pytest_formation.simulation.models.table_amplifier import PROBED_FARADS

CENTRES: Centres = {"reference.load_regulation": -0.08, "supply.range": (2.65, 19)}

# What a drawn value gains at 85 °C and loses at -40 °C, in its entry's unit. The table gives no drifts, so
# these are the model's own. A value that is set holds at every temperature.
_DRIFTS = {
    "current.full_scale": 1.5,
    "current.minimum": 0.5,
    "current.gain": -1.5,
    "current.control_bias": -2.0,
    "voltage.accuracy": -0.1,
    "voltage.offset": 0.3,
    "voltage.bias": -0.25,
    "voltage.gain": -1.5,
    "reference.accuracy": -0.1,
    "reference.voltage": -0.002,
    "output.current": -0.4,
    "output.saturation": 0.025,
    "supply.quiescent_current": 0.15,
    "overvoltage.threshold": 0.2,
}

# From the data sheet's text: the current sink on COMP, and the error amplifiers' first parasitic pole.
_COMP_SINK, _POLE_HERTZ = 100e-6, 500e3
# The model's own. OUT starts to conduct at the first level of COMP, which stops at the second.
_COMP_START, _COMP_TOP = 0.7, 2.2
_OVERVOLTAGE_LAG = 4e-6
_REFERENCE_DENSITY, _REFERENCE_FEEDTHROUGH = 400e-9, 100e-12
# Volts at an error amplifier's input for each volt of VCC.
_SUPPLY_LEAK = 10e-6
_LEAST_HYSTERESIS = 0.02
# Volts of the control buffer's output for each volt that VCTRL is below its range.
_REVERSAL = 20.0

_AWAKE, _OVERVOLTAGE = When("awake"), When("overvoltage")


@dataclass(frozen=True)
class _Values:
    """A specimen at one temperature, in SI units."""

    specimen: Specimen
    celsius: float

    @property
    def warmth(self) -> float:
        """From -1 at the cold end of the range to 1 at the hot end."""
        return math.copysign(self.specimen.heat(self.celsius), self.celsius - ROOM_CELSIUS)

    @property
    def supply_change(self) -> Form:
        return form("VCC") - self.specimen.part.supply_set()["VCC"]

    def __getitem__(self, spec: str) -> float:
        drift = 0.0 if self.specimen.is_set(spec) else _DRIFTS.get(spec, 0.0) * self.warmth
        return self.specimen[spec] + drift * scale(self.specimen.entry(spec).unit)

    def ratio(self, spec: str) -> float:
        return float(10 ** (self[spec] / 20))

    def condition(self, spec: str, name: str) -> float:
        return float(self.specimen.entry(spec).conditions[name])


def true_value(specimen: Specimen, case: Entry, end: End) -> float | None:
    if case.spec not in _DRIFTS:
        return None
    return _Values(specimen, case.temperature)[case.spec] / scale(case.unit)


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    values = _Values(specimen, celsius)
    rails = _add_supply(circuit, values)
    reference = _add_reference(circuit, values, rails)
    siemens = values["output.gain"] / values.condition("output.gain", "RL")
    voltage_error, divided = _add_voltage_input(circuit, values, rails, reference)
    errors = {"current": _add_current_input(circuit, values, rails), "voltage": voltage_error}
    awake = circuit.selected("awake", _AWAKE, rails.alive, 0.0)
    _add_error_amplifiers(circuit, values, errors, siemens, awake)
    _add_output(circuit, values, siemens, awake, _add_overvoltage(circuit, values, divided, reference))


def _add_supply(circuit: Circuit, values: _Values) -> Rails:
    specimen = values.specimen
    on, off = specimen["uvlo.on"], specimen["uvlo.off"]
    # The lowest supply is the turn-on point, and whichever trip point is set pushes the other aside.
    if ("supply.range", "min") in specimen.settings:
        on = specimen.number("supply.range", "min")
    elif specimen.is_set("uvlo.off"):
        on = max(on, off + _LEAST_HYSTERESIS)
    on = specimen.follow("uvlo.on", on)
    off = min(specimen.follow("uvlo.off", min(off, on - _LEAST_HYSTERESIS)), on)
    specimen.follow("supply.range", on, "min")
    too_high = circuit.excess("too_high", form("VCC") - specimen.number("supply.range", "max"))
    circuit.behaviours.append(Comparator(_AWAKE.flag, form("VCC") - too_high * 1e5, on, off))

    # The reference runs in lockout too.
    rails = Rails(GROUND, "VCC", circuit.clipped("alive", (form("VCC") - 1) * 2, 0, 1))
    circuit.current("VCC", GROUND, rails.alive * values["supply.quiescent_current"], _AWAKE)
    circuit.current("VCC", GROUND, rails.alive * values["supply.turn_off_current"], ~_AWAKE)
    for pin in ("VCS", "COMP", "OUT", "VCTRL", "VREF"):
        add_protection(circuit, pin, rails)
    return rails


def _add_reference(circuit: Circuit, values: _Values, rails: Rails) -> float:
    """Gives its unloaded voltage on the usual supply."""
    specimen = values.specimen
    printed = specimen.entry("reference.voltage").expected
    specimen.follow("reference.voltage", printed * (1 + specimen["reference.accuracy"]))
    volts = values["reference.voltage"]
    if specimen.is_set("reference.accuracy"):
        volts = specimen["reference.voltage"]
    # The table's line regulation is a fraction of the output at the lowest supply.
    line = values["reference.line_regulation"]
    line /= 1 + line * (
        specimen.part.supply_set()["VCC"] - values.condition("reference.line_regulation", "VCC")
    )
    peak = specimen.follow(
        "reference.noise_pp",
        max(values["reference.noise_pp"], sizing.white_peak_to_peak(_REFERENCE_DENSITY)),
    )
    noise = circuit.noise(*sizing.flicker_for(min(_REFERENCE_DENSITY, peak / 25), 1e3, peak))
    fall = -values["reference.load_regulation"] * volts
    stage = Stage(
        unity_hertz=20e3,
        low=0.0,
        high=form("VCC") - 0.05,
        ohms=30 * (1 + 0.25 * values.warmth),
        series_ohms=fall / values.condition("reference.load_regulation", "load"),
        source=values["reference.load_current"],
        sink=0.2e-3,
    )
    error = (values.supply_change * line + 1) * volts - "VREF" + noise
    add_amplifier(circuit, "reference", error, "VREF", rails, stage)
    circuit.capacitor("VCC", "VREF", _REFERENCE_FEEDTHROUGH)
    return volts


def _add_current_input(circuit: Circuit, values: _Values, rails: Rails) -> Form:
    """The VCTRL buffer and its resistor. Gives GM1's input, which is positive for too much current."""
    specimen, constants = values.specimen, values.specimen.part.constants
    ratio, knee = constants["INNER_OHMS"] / constants["R3_OHMS"], constants["TRICKLE_VCTRL"]
    least, most = -values["current.minimum"] * ratio, -values["current.full_scale"] * ratio
    slope = (most - least) / (values.condition("current.full_scale", "VCTRL") - knee)
    # The buffer is off by the entry's `error` just at the ends of its range.
    error = values.condition("current.programming_range", "error") * ratio
    low, high = (specimen.number("current.programming_range", end) for end in ("min", "max"))
    reversal = circuit.excess("reversal", (low - form("VCTRL")) * _REVERSAL + error)
    line = circuit.excess("above_knee", form("VCTRL") - knee) * slope + least
    circuit.clipped(
        "buffer",
        circuit.function("control_buffer", line + reversal, stuck=10.0),
        None,
        least + (high - knee) * slope - error,
    )
    circuit.current(GROUND, "VCS", across("buffer", "VCS") / constants["INNER_OHMS"])
    add_bias_current(circuit, "VCTRL", -values["current.control_bias"], rails)
    return values.supply_change * _SUPPLY_LEAK - "VCS" + circuit.noise(30e-9, 20.0)


def _add_voltage_input(
    circuit: Circuit, values: _Values, rails: Rails, reference: float
) -> tuple[Form, float]:
    """Gives GM2's input, and the share of VSENSE that reaches it."""
    part, share, offset = values.specimen.part, 1.0, 0.0
    if any(entry.spec == "voltage.accuracy" for entry in part.entries):
        # The divider is trimmed for the final voltage, which takes out the offset and the reference's error.
        share = reference / (part.constants["FULL_SCALE"] * (1 + values["voltage.accuracy"]))
        circuit.resistor("VSENSE", GROUND, values["voltage.input_resistance"])
        circuit.diode(GROUND, "VSENSE")
    else:
        offset = values["voltage.offset"]
        add_bias_current(
            circuit, "VSENSE", (values.supply_change * 0.01 + 1) * -values["voltage.bias"], rails
        )
        add_protection(circuit, "VSENSE", rails)
    error = form("VSENSE") * share - "VREF" - offset + values.supply_change * _SUPPLY_LEAK
    return error + circuit.noise(50e-9, 20.0), share


def _add_error_amplifiers(
    circuit: Circuit, values: _Values, errors: dict[str, Form], output_siemens: float, awake: Form
) -> None:
    """Each only sources into COMP, so the one that asks for less charge wins."""
    ohms = values.specimen.part.constants["COMP_OHMS"]
    circuit.resistor("COMP", GROUND, ohms)
    circuit.clipped_current("COMP", GROUND, (form("COMP") - 0.1) * 1e-3, 0, _COMP_SINK)
    circuit.clipped_current("COMP", GROUND, (form("COMP") - _COMP_TOP) / 100, low=0)
    for loop, error in errors.items():
        spec = f"{loop}.gain"
        output_gain = output_siemens * values.condition(spec, "RL")
        # With no error at its input, an amplifier holds OUT where the table's values are true.
        balanced = _COMP_SINK + (_COMP_START + values.condition(spec, "out") / output_gain) / ohms
        error = circuit.function(f"{loop}_amplifier", error, stuck=1.0, dead=-1.0)
        delayed = circuit.signal(f"{loop}.error", error, lag=1 / (2 * math.pi * _POLE_HERTZ))
        amps = delayed * (values.ratio(spec) / output_gain / ohms) + balanced
        circuit.clipped_current("VCC", "COMP", amps, 0, awake * 3 * _COMP_SINK)


def _add_overvoltage(circuit: Circuit, values: _Values, share: float, reference: float) -> Form:
    """Gives the current that the comparator asks of the output stage, in milliamperes."""
    trip = values.specimen.part.constants["FULL_SCALE"] * (1 + values["overvoltage.threshold"])
    level = form("VREF") * (trip * share / reference)
    # The response time includes the current's rise, and that of the voltage across the load.
    most = 1.5 * values.specimen.entry("output.current").expected
    rise = -_OVERVOLTAGE_LAG * math.log(1 - values.condition("overvoltage.response_time", "IOUT") / most)
    rise += values.condition("output.gain", "RL") * PROBED_FARADS
    delay = values["overvoltage.response_time"] - rise
    if delay < 0:
        raise ValueError(f"the output alone takes {rise * 1e6:.2g} µs")
    circuit.behaviours.append(
        Comparator(_OVERVOLTAGE.flag, form("VSENSE") * share, level, level - 0.01, delay)
    )
    circuit.current(GROUND, "overvoltage", most * 1e3, _OVERVOLTAGE)
    return circuit.signal("overvoltage", lag=_OVERVOLTAGE_LAG)


def _add_output(circuit: Circuit, values: _Values, siemens: float, awake: Form, overvoltage: Form) -> None:
    asked = circuit.excess("asked", (form("COMP") - _COMP_START) * siemens * 1e3) + overvoltage
    milliamps = circuit.clipped(
        "drive", circuit.function("output", asked, stuck=1e3), None, awake * values["output.current"] * 1e3
    )
    ohms = values["output.saturation"] / values.condition("output.saturation", "load")
    circuit.clipped_current("VCC", "OUT", milliamps / 1e3, None, across("VCC", "OUT") / ohms)
    circuit.resistor("OUT", GROUND, 100e6)
