"""The current sense PGIA and the voltage sense PGDA."""

import math

from pytest_formation.circuit.behaviour import Comparator
from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier
from pytest_formation.circuit.form import GROUND, Form, across, form
from pytest_formation.circuit.netlist import Circuit, When
from pytest_formation.simulation.models.front_end.loops import CHARGE
from pytest_formation.simulation.models.front_end.sensing import (
    add_instrument_inputs,
    add_output,
    add_resistive_inputs,
    half_way_time,
    input_lag,
    true_gain,
)
from pytest_formation.simulation.models.specimen import End, Specimen
from pytest_formation.simulation.models.table_amplifier import TableAmplifier

# The entries' suffixes, in the order of the pins' numbers.
_PGIA_GAINS = ("g26", "g66", "g133", "g200")
_PGDA_GAINS = ("g080", "g040", "g027", "g020")
_PREAMP_HERTZ, _PGIA_OUTPUT_HERTZ, _PGDA_OUTPUT_HERTZ = 22e6, 12e6, 3e6
_SUBTRACTOR_GAIN = 2.0
_TAP_OHMS = 10.0
# Not in the data sheet, which asks for this value in an external network.
_FEEDBACK_OHMS = 10e3
POWERED = When("powered")
# The transfer curve bends at this output voltage, either side of zero.
_BEND_VOLTS = 1.25


def add_pgia(
    circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails, reference_volts: float
) -> float:
    """Three op amps behind a polarity switch. Gives the time to get half way, at the lowest gain."""
    table = TableAmplifier(circuit, specimen, celsius, "pgia", rails)
    circuit.behaviours.append(Comparator(POWERED.flag, rails.span, 2.8, 2.5))
    _add_pgia_inputs(circuit, table)
    common = (form("ISVP") + "ISVN") / 2
    error = table.offset() + table.range_error("pgia", common)
    plus = circuit.selected("pgia.plus", CHARGE, "ISVP", "ISVN")
    preamp = Stage(_PREAMP_HERTZ, form("AVEE") + 0.3, form("AVCC") - 0.3, gain=1e11)
    add_amplifier(circuit, "pgia.preamp_p", plus + error / 2 - "RGP", "RFBP", rails, preamp)
    add_amplifier(circuit, "pgia.preamp_n", common * 2 - plus - error / 2 - "RGN", "RFBN", rails, preamp)
    lags = [
        _add_gain_network(circuit, table, number, suffix, common) for number, suffix in enumerate(_PGIA_GAINS)
    ]

    signal = across("RFBP", "RFBN") * _SUBTRACTOR_GAIN + _bow(circuit, table, "ISMEA")
    add_output(circuit, table, "IS", signal, _PGIA_OUTPUT_HERTZ, reference_volts)
    return half_way_time(lags[0], _PGIA_OUTPUT_HERTZ)


def add_pgda(
    circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails, reference_volts: float
) -> None:
    """Four input pairs into one output. A pair that is left open carries no current, and so adds nothing."""
    table = TableAmplifier(circuit, specimen, celsius, "pgda", rails)
    total = table.offset() + table.supply_change() * table.ratio("psrr")
    for number, suffix in enumerate(_PGDA_GAINS):
        plus, minus = f"BVP{number}", f"BVN{number}"
        difference = across(plus, minus) + table.noise(f"noise.{suffix}", f"noise_pp.{suffix}")
        add_resistive_inputs(circuit, table, plus, minus, difference, f".{suffix}")
        if number == 0:
            difference -= _beyond_pgda_ranges(circuit, table, difference, minus)
        lag = input_lag(table, _PGDA_OUTPUT_HERTZ, f".{suffix}")
        total += circuit.signal(f"pgda.input{number}", difference * true_gain(table, f".{suffix}"), lag=lag)
        total += across(minus, "BVREFL") * (table.ratio("cmrr") + table.drift("cmrr_drift"))
    add_output(
        circuit, table, "BV", total + _bow(circuit, table, "BVMEA"), _PGDA_OUTPUT_HERTZ, reference_volts
    )


def _add_pgia_inputs(circuit: Circuit, table: TableAmplifier) -> None:
    offset = table.value("offset_current") + table.drift("offset_current_drift")
    add_instrument_inputs(circuit, table, offset)
    for pin in ("ISVP", "ISVN"):
        low, high = table.specimen.where(pin=pin).range("pgia.overvoltage_range")
        # Past its overvoltage range the protection breaks down.
        circuit.clipped_current(pin, GROUND, form(pin) - high, low=0)
        circuit.clipped_current(GROUND, pin, low - pin, low=0)


def _add_gain_network(
    circuit: Circuit, table: TableAmplifier, number: int, suffix: str, common: Form
) -> float:
    """The two taps of one divider across the preamplifiers. They carry what differs from gain to gain.

    Unpowered, it is its three resistors.
    """
    fraction, lag = (
        _SUBTRACTOR_GAIN / true_gain(table, f".{suffix}"),
        input_lag(table, _PGIA_OUTPUT_HERTZ, f".{suffix}"),
    )
    error = common * (table.ratio(f"cmrr.{suffix}") + table.drift("cmrr_drift"))
    error += table.supply_change() * table.ratio(f"psrr.{suffix}") + table.noise(
        f"noise.{suffix}", "noise_pp"
    )
    centre, half = (form("RFBP") + "RFBN") / 2, across("RFBP", "RFBN") / 2
    # As a capacitor across the feedback resistor would, this moves the corner from that of the preamplifier.
    lead = lag * fraction - 1 / (2 * math.pi * _PREAMP_HERTZ)
    taps = f"ISGP{number}", f"ISGN{number}"
    circuit.resistor(*taps, 2 * _FEEDBACK_OHMS * fraction / (1 - fraction), ~POWERED)
    for pin, output, sign in zip(taps, ("RFBP", "RFBN"), (1, -1), strict=True):
        circuit.resistor(pin, output, _FEEDBACK_OHMS, ~POWERED)
        aim = centre + (half * fraction - error / 2) * sign
        circuit.current(GROUND, pin, (aim - pin) / _TAP_OHMS, POWERED)
        circuit.charge(GROUND, pin, half * (sign * lead / _TAP_OHMS))
    return lag


def _beyond_pgda_ranges(circuit: Circuit, table: TableAmplifier, difference: Form, common: str) -> Form:
    """What is lost outside the ranges, which the table gives for the highest gain on each supply set."""
    knee = table.condition("differential_range.dual", "error", 0.0)
    low, high = (_along_rail(table.specimen, "pgda.differential_range", end) for end in ("min", "max"))
    clipped = circuit.outside("pgda.clipped", difference, low + knee, high - knee)
    low, high = (_along_rail(table.specimen, "pgda.common_mode_range", end) for end in ("min", "max"))
    return clipped + circuit.outside("pgda.beyond", common, low, high) * 5


def _along_rail(specimen: Specimen, prefix: str, end: End) -> Form:
    """The straight line, against the nearer rail, through a value on each of the two supply sets."""
    rail = "AVEE" if end == "min" else "AVCC"
    (x0, y0), (x1, y1) = (
        (volts[rail], specimen.number(f"{prefix}.{name}", end))
        for name, volts in specimen.part.supply_sets.items()
    )
    return (form(rail) - x0) * ((y1 - y0) / (x1 - x0)) + y0


def _bow(circuit: Circuit, table: TableAmplifier, output: str) -> Form:
    """The nonlinearity."""
    peak = table.condition("nonlinearity", "output", 10.0)
    bend = circuit.excess(f"{output}.bend", form(output) - _BEND_VOLTS, -_BEND_VOLTS - form(output))
    return bend * (-table.value("nonlinearity") * 2 * peak / (peak - _BEND_VOLTS))
