"""A pin-level model of the ADP3806, whose faults are a specimen's true values."""

from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.models.specimen import Centres, Specimen

from .controller import Controller
from .drivers import Drivers
from .housekeeping import add_logic_inputs, add_protection, add_regulators, add_supply
from .loops import add_battery_sense, add_comp, add_current_sense, add_low_current_output
from .oscillator import Oscillator
from .states import POWERED, conditions
from .system_sense import add_limit_output, add_system_sense
from .values import Values, true_value

__all__ = ["CENTRES", "NOT_FUNCTIONS", "PIN_FARADS", "build", "conditions", "true_value"]

PIN_FARADS = 2e-12
NOT_FUNCTIONS = (POWERED.flag,)

# Usual values where the table has only a limit.
CENTRES: Centres = {
    "sync.high": 1.6,
    "sync.low": 1.3,
    "sd.high": 1.5,
    "sd.low": 1.3,
    "batsel.high": 1.5,
    "batsel.low": 1.3,
    "cs.common_mode_range": (-0.2, "VCC + 0.5"),
    "cs.differential_range": (-20, 200),
    "sys.common_mode_range": (3.6, "VCC + 0.5"),
    "sys.differential_range": (-20, 130),
    "sys.output_range": (-0.05, 5.6),
    "lc.high": "pull_up - 0.005",
}


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    values = Values(specimen, celsius)
    add_protection(circuit)
    thresholds = add_supply(circuit, values)
    thresholds += add_logic_inputs(circuit, values)
    add_regulators(circuit, values)
    battery = add_battery_sense(circuit, values)
    thresholds += add_comp(circuit, values, add_current_sense(circuit, values), battery)
    thresholds += add_low_current_output(circuit, values, battery)
    add_system_sense(circuit, values)
    thresholds += add_limit_output(circuit, values)
    oscillator = Oscillator(circuit, values, PIN_FARADS)
    drivers = Drivers(circuit, values, oscillator.duty)
    circuit.behaviours.append(Controller([*thresholds, *drivers.thresholds], values, oscillator, drivers))
