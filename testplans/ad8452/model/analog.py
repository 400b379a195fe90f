"""The in-amp, the difference amplifier, the loop amplifiers, the VSET buffer and the reference."""

from pytest_formation.circuit.blocks import add_protection
from pytest_formation.circuit.form import Form, across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.models.front_end import sensing
from pytest_formation.simulation.models.front_end.feedthrough import BRIDGE, IN_AMP, OP_AMP, add_feedthrough
from pytest_formation.simulation.models.front_end.loops import CHARGE, add_loop_amplifiers
from pytest_formation.simulation.models.front_end.supplies import add_analog_supplies, add_reference
from pytest_formation.simulation.models.specimen import Specimen
from pytest_formation.simulation.models.table_amplifier import TableAmplifier

_OUTPUT_HERTZ = 12e6
_PROTECTED = (
    *("ISREFH", "ISREFL", "ISMEA", "BVREFH", "BVREFL", "BVMEA", "VREF"),
    *("ISET", "IVE0", "IVE1", "VSET", "VSETB", "VVP0", "VVE0", "VVE1", "VINT"),
)
# Beyond the common-mode range, volts of error for each volt.
_COMMON_MODE_LOSS = 5.0


def add_front_end(circuit: Circuit, specimen: Specimen, celsius: float) -> float:
    """Gives the time that the in-amp takes to get half way."""
    rails = add_analog_supplies(circuit, specimen, celsius)
    for pin in _PROTECTED:
        add_protection(circuit, pin, rails)
    for pin, kelvin in specimen.part.joined_pins:
        circuit.join(pin, kelvin)
    reference_volts = add_reference(circuit, specimen, celsius, rails, specimen["reference.short_circuit"])
    inamp, diffamp, buffer = (
        TableAmplifier(circuit, specimen, celsius, name, rails) for name in ("inamp", "diffamp", "buffer")
    )
    for table, stem, signal in ((inamp, "IS", _inamp_input(inamp)), (diffamp, "BV", _diffamp_input(diffamp))):
        lagged = circuit.signal(f"{stem}.input", signal, lag=sensing.input_lag(table, _OUTPUT_HERTZ))
        sensing.add_output(circuit, table, stem, lagged, _OUTPUT_HERTZ, reference_volts)
    add_loop_amplifiers(circuit, specimen, celsius, rails)
    buffer.add("vset", "VSET", "VSETB", "VSETB")
    add_feedthrough(circuit, "ISMEA", IN_AMP, "ISVN", sensing.true_gain(inamp))
    add_feedthrough(circuit, "BVMEA", BRIDGE, "BVN")
    for name, plus in (("cc", "ISET"), ("cv", "cv.plus"), ("vset", "VSET")):
        add_feedthrough(circuit, name, OP_AMP, plus)
    return sensing.half_way_time(sensing.input_lag(inamp, _OUTPUT_HERTZ), _OUTPUT_HERTZ)


def _inamp_input(table: TableAmplifier) -> Form:
    """Its errors come after the polarity switch."""
    sensing.add_instrument_inputs(table.circuit, table)
    common, difference = (form("ISVP") + "ISVN") / 2, across("ISVP", "ISVN")
    switched = table.circuit.selected("inamp.switched", CHARGE, difference, -difference)
    return (switched + _errors(table, common) + table.range_error("inamp", common)) * sensing.true_gain(table)


def _diffamp_input(table: TableAmplifier) -> Form:
    """Its errors are referred to the output."""
    circuit, difference = table.circuit, across("BVP", "BVN")
    sensing.add_resistive_inputs(circuit, table, "BVP", "BVN", difference)
    low, high = table.range("differential_range")
    knee = table.condition("differential_range", "error", 0.0)
    lost = circuit.outside("diffamp.clipped", difference, low + knee, high - knee)
    lost += circuit.outside("diffamp.beyond", "BVN", *table.range("common_mode_range")) * _COMMON_MODE_LOSS
    return (difference - lost) * sensing.true_gain(table) + _errors(table, across("BVN", "BVREFL"))


def _errors(table: TableAmplifier, common: Form) -> Form:
    rejected = common * (table.ratio("cmrr") + table.drift("cmrr_drift"))
    return rejected + table.offset() + table.supply_change() * table.ratio("psrr")
