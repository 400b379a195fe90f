"""A pin-level model of the AD8450, whose faults are a specimen's true values."""

from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.models.front_end.loops import add_loop_amplifiers
from pytest_formation.simulation.models.front_end.supplies import add_reference
from pytest_formation.simulation.models.specimen import Centres, Specimen

from .control import add_buffers, add_op_amp, add_sharing
from .housekeeping import add_comparators, add_mode_input, add_supplies
from .parasitics import add_parasitics
from .sensing import POWERED, add_pgda, add_pgia
from .states import conditions

__all__ = ["CENTRES", "NOT_FUNCTIONS", "build", "conditions"]

NOT_FUNCTIONS = (POWERED.flag,)

# Usual values where the table has only a limit. A stage swings further than the one that it drives.
CENTRES: Centres = {
    "pgia.swing": ("AVEE + 0.85", "AVCC - 0.8"),
    "pgia.swing_over_temperature": ("AVEE + 0.95", "AVCC - 0.9"),
    "pgda.swing": ("AVEE + 1", "AVCC - 1"),
    "pgda.swing_over_temperature": ("AVEE + 1.15", "AVCC - 1.15"),
    "pgda.differential_range.dual": (-16.8, 16.8),
    "pgda.differential_range.split": (-4.4, 29.5),
    "pgda.common_mode_range.dual": (-29, 29),
    "pgda.common_mode_range.split": (-7.8, 53),
    "loop.input_range": ("AVEE + 1.35", "AVCC - 1.5"),
    "opamp.input_range": ("AVEE + 1.35", "AVCC - 1.5"),
    "share.swing": ("AVEE + 1.05", "AVCC - 1"),
    "share.swing_over_temperature": ("AVEE + 1.15", "AVCC - 1.1"),
    "buffer.input_range": ("AVEE + 1.35", "AVCC - 1.5"),
    "buffer.clamped_swing": ("VCLN - 0.42", "VCLP + 0.42"),
    "buffer.clamped_swing_over_temperature": ("VCLN - 0.5", "VCLP + 0.5"),
    "reference.load_regulation": 200,
    "mode.vih": (1.45, "DVCC + 0.5"),
    "mode.vil": ("DGND - 0.3", 1.3),
    "supply.range.avcc": (3.8, 40),
    "supply.range.analog": (4.2, 40),
}


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    rails = add_supplies(circuit, specimen, celsius)
    reference_volts = add_reference(
        circuit, specimen, celsius, rails, specimen.number("reference.output_current")
    )
    pgia_lag = add_pgia(circuit, specimen, celsius, rails, reference_volts)
    add_pgda(circuit, specimen, celsius, rails, reference_volts)
    add_mode_input(circuit, specimen, pgia_lag)
    add_loop_amplifiers(circuit, specimen, celsius, rails)
    add_buffers(circuit, specimen, celsius, rails)
    add_op_amp(circuit, specimen, celsius, rails)
    add_sharing(circuit, specimen, celsius, rails)
    add_comparators(circuit, specimen, celsius, rails)
    add_parasitics(circuit)
