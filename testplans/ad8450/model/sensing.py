"""The current sense PGIA and the voltage sense PGDA."""

import math

from pytest_formation.circuit import sizing
from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier, add_bias_current, add_protection
from pytest_formation.circuit.form import GROUND, Form, across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.specimen import End, Specimen
from pytest_formation.simulation.table_amplifier import PROBED_FARADS, TableAmplifier

from .housekeeping import CHARGE

# The entries' suffixes, in the order of the pins' numbers.
_PGIA_GAINS = ("g26", "g66", "g133", "g200")
_PGDA_GAINS = ("g080", "g040", "g027", "g020")
_PREAMP_HERTZ, _PGIA_OUTPUT_HERTZ, _PGDA_OUTPUT_HERTZ = 22e6, 12e6, 3e6
_SUBTRACTOR_GAIN = 2.0
_TAP_OHMS = 10.0
# The transfer curve bends at this output voltage, either side of zero.
_BEND_VOLTS = 1.25


def add_pgia(
    circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails, reference_volts: float
) -> float:
    """Three op amps behind a polarity switch. Gives the time to get half way, at the lowest gain."""
    table = TableAmplifier(circuit, specimen, celsius, "pgia", rails)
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

    circuit.current("ISREFL", GROUND, rails.alive * table.value("reference_bias"))
    _add_output(
        circuit, table, "IS", across("RFBP", "RFBN") * _SUBTRACTOR_GAIN, _PGIA_OUTPUT_HERTZ, reference_volts
    )
    output_lag = 1 / (2 * math.pi * _PGIA_OUTPUT_HERTZ)
    return (
        lags[0] * math.log(2 * lags[0] / (lags[0] - output_lag)) if lags[0] > 2 * output_lag else output_lag
    )


def add_pgda(
    circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails, reference_volts: float
) -> None:
    """Four input pairs into one output. A pair that is left open carries no current, and so adds nothing."""
    table = TableAmplifier(circuit, specimen, celsius, "pgda", rails)
    total = table.offset() + table.supply_change() * table.ratio("psrr")
    for number, suffix in enumerate(_PGDA_GAINS):
        plus, minus = f"BVP{number}", f"BVN{number}"
        difference = across(plus, minus) + table.noise(f"noise.{suffix}", f"noise_pp.{suffix}")
        circuit.current(plus, minus, difference / table.value(f"differential_impedance.{suffix}"))
        common = (form(plus) + minus) / 2 - "BVREFL"
        for pin in (plus, minus):
            circuit.current(pin, "BVREFL", common / (2 * table.value(f"common_mode_impedance.{suffix}")))
        if number == 0:
            difference -= _beyond_pgda_ranges(circuit, table, difference, minus)
        lag = _input_lag(table, suffix, _PGDA_OUTPUT_HERTZ)
        total += circuit.signal(f"pgda.input{number}", difference * _gain(table, suffix), lag=lag)
        total += across(minus, "BVREFL") * (table.ratio("cmrr") + table.drift("cmrr_drift"))
    _add_output(circuit, table, "BV", total, _PGDA_OUTPUT_HERTZ, reference_volts)


def _add_pgia_inputs(circuit: Circuit, table: TableAmplifier) -> None:
    offset = table.value("offset_current") + table.drift("offset_current_drift")
    low, high = table.specimen.range("pgia.overvoltage_range")
    for pin, sign in (("ISVP", 1), ("ISVN", -1)):
        add_bias_current(
            circuit, pin, table.bias() + table.drift("bias_drift") + sign * offset / 2, table.rails
        )
        circuit.resistor(pin, GROUND, table.value("common_mode_impedance"))
        add_protection(circuit, pin, table.rails, ohms=10e3)
        # Past its overvoltage range the protection breaks down.
        circuit.clipped_current(pin, GROUND, form(pin) - high, low=0)
        circuit.clipped_current(GROUND, pin, low - pin, low=0)
    circuit.resistor("ISVP", "ISVN", table.value("differential_impedance"))


def _add_gain_network(
    circuit: Circuit, table: TableAmplifier, number: int, suffix: str, common: Form
) -> float:
    """The two taps of one divider across the preamplifiers. They carry what differs from gain to gain."""
    fraction, lag = _SUBTRACTOR_GAIN / _gain(table, suffix), _input_lag(table, suffix, _PGIA_OUTPUT_HERTZ)
    error = common * (table.ratio(f"cmrr.{suffix}") + table.drift("cmrr_drift"))
    error += table.supply_change() * table.ratio(f"psrr.{suffix}") + table.noise(
        f"noise.{suffix}", "noise_pp"
    )
    centre, half = (form("RFBP") + "RFBN") / 2, across("RFBP", "RFBN") / 2
    # As a capacitor across the feedback resistor would, this moves the corner from that of the preamplifier.
    lead = lag * fraction - 1 / (2 * math.pi * _PREAMP_HERTZ)
    for pin, sign in ((f"ISGP{number}", 1), (f"ISGN{number}", -1)):
        circuit.current(GROUND, pin, (centre + (half * fraction - error / 2) * sign - pin) / _TAP_OHMS)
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


def _gain(table: TableAmplifier, suffix: str) -> float:
    spec = table.spec(f"gain.{suffix}")
    usual = table.specimen.entry(spec).expected * (1 + table.value("gain_error"))
    return table.specimen.follow(spec, usual) * (1 + table.drift("gain_drift"))


def _input_lag(table: TableAmplifier, suffix: str, output_hertz: float) -> float:
    return sizing.lag_for_bandwidth(
        table.value(f"bandwidth.{suffix}"), output_hertz, table.ringing() * PROBED_FARADS
    )


def _add_output(
    circuit: Circuit, table: TableAmplifier, stem: str, signal: Form, hertz: float, reference_volts: float
) -> None:
    """The output stage, and the reference pins that shift it."""
    high_pin, low_pin, output = f"{stem}REFH", f"{stem}REFL", f"{stem}MEA"
    scale = table.value("level_shift_scale")
    if table.specimen.is_set(table.spec("level_shift")):
        scale = table.specimen.follow(
            table.spec("level_shift_scale"), table.value("level_shift") / reference_volts
        )
    table.specimen.follow(table.spec("level_shift"), scale * reference_volts)
    circuit.resistor(high_pin, low_pin, 1e6)
    reference = form(low_pin) + across(high_pin, low_pin) * scale
    reference -= (
        circuit.outside(f"{output}.reference", low_pin, *table.specimen.range(table.spec("reference_range")))
        * 20
    )

    peak = table.condition("nonlinearity", "output", 10.0)
    bend = circuit.excess(f"{output}.bend", form(output) - _BEND_VOLTS, -_BEND_VOLTS - form(output))
    bow = bend * (-table.value("nonlinearity") * 2 * peak / (peak - _BEND_VOLTS))
    add_amplifier(circuit, output, signal + reference + bow - output, output, table.rails, table.stage(hertz))
