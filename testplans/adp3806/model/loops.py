"""The current and voltage loops, which meet at COMP, and the comparators that watch them."""

import math

from pytest_formation.circuit.form import GROUND, Form, across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.switching import Threshold

from ..variant import final_volts, is_adjustable
from .states import (
    CHARGING,
    ENABLED,
    LC_LOW,
    NEARLY_FULL,
    OVERCURRENT,
    OVERVOLTAGE,
    RUNNING,
    THREE_CELLS,
    TRIPPED,
    only_while,
)
from .values import Values

SENSE = across("CSP", "CSN")

_REFERENCE = 2.5
_SOFT_START_AMPS, _MOST_SINK_AMPS = 40e-6, 150e-6
_CURRENT_SIEMENS, _VOLTAGE_SIEMENS = 1e-3, 5e-3
_COMP_FLOOR, _COMP_CEILING = 0.02, 2.8
_TRIP_OHMS = 50.0
_CEILING_SIEMENS = 1e-3
# The response times end with this on COMP, and COMP at 1 V.
_COMP_FARADS = 1e-9
_DIVIDER_SWITCH_OHMS = 100.0
_NEARLY_FULL, _LOW_CURRENT_VOLTS = 0.95, 20e-3
# Volts of output for each volt outside a range: the amplifier is useless within microvolts.
_STEEP = 1e4


def add_battery_sense(circuit: Circuit, values: Values) -> Form:
    """Gives BAT as a fraction of its nominal final voltage."""
    part = values.part
    if is_adjustable(part):
        leak = values["adjustable.current"] / values.condition("adjustable.current", "level")
        circuit.current("BAT", GROUND, form("BAT") * leak, RUNNING)
        circuit.resistor("BAT", "BATSEL", _DIVIDER_SWITCH_OHMS, ENABLED)
        return form("BAT") / final_volts(part)
    circuit.resistor("BAT", GROUND, values.positive("battery.resistance"), RUNNING)
    three, four = (form("BAT") / final_volts(part, cells) for cells in (3, 4))
    return circuit.selected("battery", THREE_CELLS, three, four)


def add_current_sense(circuit: Circuit, values: Values) -> Form:
    """Gives the amplifier's output."""
    bias, difference = values["cs.bias"], values["cs.offset_current"]
    for pin, amps in (("CSP", bias + difference / 2), ("CSN", bias - difference / 2)):
        # Rail-to-rail inputs: near ground the other input pair takes over, and the current reverses.
        most = only_while(RUNNING, abs(amps))
        circuit.clipped_current(pin, GROUND, (form(pin) - 0.5) * 1e-3, -most, most)
    lowest, highest = values.specimen.range("cs.common_mode_range")
    least, most = values.specimen.range("cs.differential_range")
    beyond = circuit.excess("cs.beyond", lowest - "CSN", form("CSP") - highest, least - SENSE, SENSE - most)
    gain, offset = _gain_and_offset(values)
    return circuit.function("current_amplifier", (SENSE - offset) * gain + beyond * _STEEP, stuck=10.0)


def _gain_and_offset(values: Values) -> tuple[float, float]:
    """Five entries describe one straight line. Those that were set decide it, and the rest follow."""
    specimen = values.specimen
    ratio = specimen.entry("iset.ratio").expected
    full, low = (values.condition(f"iset.accuracy.{end}", "iset") for end in ("full", "low"))
    at_full = full / ratio * (1 + specimen["iset.accuracy.full"])
    if specimen.is_set("iset.ratio"):
        at_full = full / specimen["iset.ratio"]
    offset = specimen["cs.offset"]
    if specimen.is_set("iset.accuracy.low"):
        at_low = low / ratio * (1 + specimen["iset.accuracy.low"])
        offset = at_low - (at_full - at_low) / (full - low) * low
    gain = specimen.follow("cs.gain", full / (at_full - offset))
    if gain <= 0:
        raise ValueError("the current sense gain must be above zero")
    specimen.follow("cs.offset", offset)
    specimen.follow("iset.ratio", full / (full / gain + offset))
    for end, iset in (("full", full), ("low", low)):
        specimen.follow(f"iset.accuracy.{end}", (iset / gain + offset) * ratio / iset - 1)
    return gain, offset


def trip_delay(response: float) -> float:
    """The comparator's share of a response time. The rest is COMP's fall, from where the loop has left it."""
    drained = (_MOST_SINK_AMPS - _SOFT_START_AMPS) * response / _COMP_FARADS
    volts = _COMP_CEILING - _SOFT_START_AMPS / _CEILING_SIEMENS - drained
    return response - _TRIP_OHMS * _COMP_FARADS * math.log(max(volts, 1.0))


def add_comp(circuit: Circuit, values: Values, current: Form, battery: Form) -> list[Threshold]:
    """A source pulls COMP up. Either amplifier can only pull it down, and balances the source at no error."""
    source, sink = (only_while(RUNNING, amps) for amps in (_SOFT_START_AMPS, _MOST_SINK_AMPS))
    error, per_volt = values.final_error()
    overcharge = (battery - 1 - error - values.supply_change() * per_volt) * _REFERENCE
    overcharge = circuit.function("voltage_amplifier", overcharge, stuck=1.0, dead=-1.0)
    circuit.clipped_current(GROUND, "COMP", (_COMP_CEILING - form("COMP")) * _CEILING_SIEMENS, 0, source)
    for amps in ((current - "ISET") * _CURRENT_SIEMENS, overcharge * _VOLTAGE_SIEMENS):
        circuit.clipped_current("COMP", GROUND, amps + _SOFT_START_AMPS, 0, sink)
    circuit.clipped_current(GROUND, "COMP", (_COMP_FLOOR - form("COMP")) * 0.1, 0, sink * 3)
    circuit.resistor("COMP", GROUND, 100e6)
    circuit.resistor("COMP", GROUND, 5e3, ~RUNNING)
    circuit.resistor("COMP", GROUND, _TRIP_OHMS, TRIPPED)
    sense, share = values["overcurrent.threshold"], values["overvoltage.threshold"]
    return [
        Threshold(OVERCURRENT.flag, SENSE, sense, sense),
        Threshold(OVERVOLTAGE.flag, battery, share, share),
    ]


def add_low_current_output(circuit: Circuit, values: Values, battery: Form) -> list[Threshold]:
    circuit.resistor("LC", GROUND, values.positive("lc.low") / values.condition("lc.low", "load"), LC_LOW)
    pull_up = values.condition("lc.high", "pull_up")
    drop = pull_up - values.specimen.truth("lc.high").at({"pull_up": pull_up})
    circuit.current(
        "LC", GROUND, only_while(RUNNING, drop / values.condition("lc.high", "resistor")), ~LC_LOW
    )
    return [
        Threshold(NEARLY_FULL.flag, battery, _NEARLY_FULL, _NEARLY_FULL - 0.005),
        Threshold(CHARGING.flag, SENSE, 1.1 * _LOW_CURRENT_VOLTS, _LOW_CURRENT_VOLTS),
    ]
