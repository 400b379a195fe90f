"""Supplies, pin protection, the reference, the MODE input and the fault comparators."""

from pytest_formation.circuit.behaviour import Comparator
from pytest_formation.circuit.blocks import (
    Rails,
    add_bias_current,
    add_protection,
    add_quiescent_current,
)
from pytest_formation.circuit.form import GROUND, across, form
from pytest_formation.circuit.netlist import Circuit, When
from pytest_formation.simulation.models.front_end.loops import CHARGE
from pytest_formation.simulation.models.front_end.supplies import add_analog_supplies
from pytest_formation.simulation.models.specimen import Specimen
from pytest_formation.simulation.models.table_amplifier import PROBED_FARADS, TableAmplifier

_FAULT = When("fault")

_PROTECTED = (
    *("RGP", "RGN", "RFBP", "RFBN", "ISREFH", "ISREFL", "ISMEA", "BVREFH", "BVREFL", "BVMEA", "VREF", "MODE"),
    *("ISET", "IVE0", "IVE1", "VSET", "VSETBF", "VVP0", "VVE0", "VVE1", "VINT", "VCLP", "VCLN", "VCTRL"),
    *("OAVP", "OAVN", "OAVO", "CSH", "IMAX", "OCPS", "OCPR", "OVPS", "OVPR"),
)
# Volts of signal for each volt outside a range: the block is dead within millivolts.
_STEEP = 1000.0


def add_supplies(circuit: Circuit, specimen: Specimen, celsius: float) -> Rails:
    rails = add_analog_supplies(circuit, specimen, celsius)
    add_quiescent_current(
        circuit, "digital_on", "DVCC", "DGND", specimen["supply.current.dvcc"], across("DVCC", "DGND")
    )
    for pin in _PROTECTED:
        add_protection(circuit, pin, rails)
    for pin, kelvin in specimen.part.joined_pins:
        circuit.join(pin, kelvin)
    return rails


def add_mode_input(circuit: Circuit, specimen: Specimen, pgia_lag: float) -> None:
    """`pgia_lag` is how long the PGIA takes to get half way, which the switching time includes."""
    volts = across("MODE", "DGND")
    beyond = circuit.outside(
        "mode.beyond", "MODE", specimen.level("mode.vil", "min"), specimen.level("mode.vih", "max")
    )
    rising = specimen.number("mode.vih", "min")
    falling = min(specimen.number("mode.vil", "max"), rising)
    if specimen.is_set("mode.vil"):
        falling = specimen.number("mode.vil", "max")
        rising = max(rising, falling)
    delay = max(specimen["mode.switching_time"] - pgia_lag, 0.0)
    circuit.behaviours.append(Comparator(CHARGE.flag, volts - beyond * 10 * _STEEP, rising, falling, delay))


def add_comparators(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    table = TableAmplifier(circuit, specimen, celsius, "comparator", rails)
    for name, sense, reference in (("ocp", "OCPS", "OCPR"), ("ovp", "OVPS", "OVPR")):
        own = table.where(comparator=name)
        rising, falling = (
            own.value(f"{edge}_threshold") + own.drift(f"{edge}_threshold_drift") for edge in ("high", "low")
        )
        low, high = own.specimen.range("comparator.input_range")
        for pin in (sense, reference):
            add_bias_current(circuit, pin, table.where(pin=pin).value("bias"), rails)
        # Outside its input range it stays low, and outside its differential range it reverses.
        starved = circuit.excess(
            f"{name}.starved", *(e for p in (sense, reference) for e in (low - p, form(p) - high))
        )
        difference = across(sense, reference)
        reversed_by = circuit.outside(
            f"{name}.reversed", difference, *own.specimen.range("comparator.differential_range")
        )
        signal = difference - (starved + reversed_by) * _STEEP
        circuit.behaviours.append(Comparator(name, signal, rising, min(falling, rising)))
        circuit.current(GROUND, "alarm", 1.0, When(name))
    low, high = specimen.range("supply.range.dvcc")
    digital = across("DVCC", "DGND")
    alarm = circuit.signal("alarm", circuit.excess("digital_fault", low - digital, digital - high) * _STEEP)
    _add_fault_output(circuit, table)
    # The delay runs to the middle of the falling edge, which is 10% to 90% of a straight ramp.
    delay = max(table.warmed("delay", 0.5) - table.value("fall_time") / 0.8 / 2, 0.0)
    circuit.behaviours.append(Comparator(_FAULT.flag, alarm, 0.5, 0.5, delay))


def _add_fault_output(circuit: Circuit, table: TableAmplifier) -> None:
    logic_volts, nanosecond = table.specimen.part.supply_set()["DVCC"], 1e-9
    aim = circuit.selected("fault.aim", _FAULT, "DGND", "DVCC")
    down, up = (0.8 * logic_volts / table.value(edge) * nanosecond for edge in ("fall_time", "rise_time"))
    circuit.clipped_current(GROUND, "fault.edge", aim - "fault.edge", -down, up, slew=True)
    circuit.capacitor("fault.edge", GROUND, nanosecond)
    drops = {_FAULT: ("vol", table.value("vol")), ~_FAULT: ("voh", logic_volts - table.value("voh"))}
    for (when, (suffix, volts)), feed in zip(drops.items(), ("DGND", "DVCC"), strict=True):
        # A channel's resistance rises as its carriers slow with heat.
        ohms = max(volts * table.warmth(1.5) / table.condition(suffix, "load", 200e-6), 1.0)
        circuit.current(feed, "FAULT", across("fault.edge", "FAULT") / ohms, when)
    # The driver is strong enough for its edges to be its own into the stated load.
    circuit.charge(GROUND, "FAULT", form("fault.edge") * PROBED_FARADS)
