"""What the current and the voltage sense amplifiers are made of. A `suffix` picks one gain's entries."""

import math
from dataclasses import replace

from ....circuit import sizing
from ....circuit.blocks import add_amplifier, add_bias_current, add_protection
from ....circuit.form import GROUND, Form, across, form
from ....circuit.netlist import Circuit
from ..table_amplifier import PROBED_FARADS, TableAmplifier


def true_gain(table: TableAmplifier, suffix: str = "") -> float:
    spec = table.spec(f"gain{suffix}")
    usual = table.specimen.entry(spec).expected * (1 + table.value("gain_error"))
    return table.specimen.follow(spec, usual) * (1 + table.drift("gain_drift"))


def input_lag(table: TableAmplifier, output_hertz: float, suffix: str = "") -> float:
    """The time constant that, ahead of the output stage, gives the table's bandwidth."""
    return sizing.lag_for_bandwidth(
        table.value(f"bandwidth{suffix}"), output_hertz, table.ringing() * PROBED_FARADS
    )


def half_way_time(lag: float, output_hertz: float) -> float:
    """How long a small step takes to get half way through that lag and the output stage."""
    output_lag = 1 / (2 * math.pi * output_hertz)
    return lag * math.log(2 * lag / (lag - output_lag)) if lag > 2 * output_lag else output_lag


def add_instrument_inputs(circuit: Circuit, table: TableAmplifier, offset_amps: float = 0.0) -> None:
    """What the current sense amplifier's inputs and its reference pin draw."""
    for pin, sign in (("ISVP", 1), ("ISVN", -1)):
        amps = table.bias() + table.drift("bias_drift") + sign * offset_amps / 2
        add_bias_current(circuit, pin, amps, table.rails)
        circuit.resistor(pin, GROUND, table.value("common_mode_impedance"))
        add_protection(circuit, pin, table.rails, ohms=10e3)
    circuit.resistor("ISVP", "ISVN", table.value("differential_impedance"))
    circuit.current("ISREFL", GROUND, table.rails.alive * table.value("reference_bias"))


def add_resistive_inputs(
    circuit: Circuit, table: TableAmplifier, plus: str, minus: str, difference: Form, suffix: str = ""
) -> None:
    """One input pair of the voltage sense amplifier. `difference` is its voltage, with any noise."""
    circuit.current(plus, minus, difference / table.value(f"differential_impedance{suffix}"))
    common = (form(plus) + minus) / 2 - "BVREFL"
    for pin in (plus, minus):
        circuit.current(pin, "BVREFL", common / (2 * table.value(f"common_mode_impedance{suffix}")))


def add_output(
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

    stage = table.stage(hertz)
    # The swing is true into its entry's load, if it has one.
    unloaded = 1 + stage.ohms / table.condition("swing", "load", math.inf)
    stage = replace(stage, low=form(stage.low) * unloaded, high=form(stage.high) * unloaded)
    add_amplifier(circuit, output, signal + reference - output, output, table.rails, stage)
