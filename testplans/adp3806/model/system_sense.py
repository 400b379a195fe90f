"""The system current amplifier, which lives on its own inputs, and the LIMIT comparator."""

from pytest_formation.circuit.form import GROUND, across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.switching import Threshold

from .states import LEAST_AMPS, LIMIT_LOW, OVER_LIMIT
from .values import Values

_OUTPUT_OHMS, _MOST_AMPS, _DROPOUT = 0.1, 3e-3, 0.1
_REVERSE_AMPS = 20e-6
# Volts of output for each volt outside a range.
_STEEP = 1e4


def add_system_sense(circuit: Circuit, values: Values) -> None:
    specimen, difference = values.specimen, across("SYSP", "SYSN")
    for pin, side in (("SYSP", "plus"), ("SYSN", "minus")):
        circuit.clipped_current(pin, GROUND, form(pin) * 2e-4, -_REVERSE_AMPS, values[f"sys.bias.{side}"])
    # Beyond its common-mode range the output collapses; beyond its differential range it latches high.
    lowest, highest = specimen.range("sys.common_mode_range")
    least, most = specimen.range("sys.differential_range")
    starved = circuit.excess("sys.starved", lowest - "SYSN", form("SYSP") - highest)
    overdriven = circuit.excess("sys.overdriven", least - difference, difference - most)
    wanted = (difference + values["sys.offset"]) * values["sys.gain"] + (overdriven - starved) * _STEEP
    wanted = circuit.function("system_amplifier", wanted, stuck=100.0)
    drop = _OUTPUT_OHMS * values.condition("sys.output_range", "load")
    aim = circuit.clipped("sys.aim", wanted, *(end + drop for end in specimen.range("sys.output_range")))
    # The load's current comes from SYS+, so ISYS cannot rise above that pin.
    room = circuit.clipped("sys.room", (across("SYSP", "ISYS") - _DROPOUT) / 100, LEAST_AMPS, _MOST_AMPS)
    circuit.clipped_current("SYSP", "ISYS", (aim - "ISYS") / _OUTPUT_OHMS, 0, room)
    circuit.resistor("ISYS", GROUND, 20e6)


def add_limit_output(circuit: Circuit, values: Values) -> list[Threshold]:
    ohms = values.positive("sys.limit_low") / values.condition("sys.limit_low", "load")
    circuit.resistor("LIMIT", GROUND, ohms, LIMIT_LOW)
    volts = values["sys.limit_threshold"]
    return [Threshold(OVER_LIMIT.flag, "ISYS", volts, volts)]
