"""A pin-level model of the AD8452, whose faults are a specimen's true values."""

from pytest_formation.circuit.netlist import Circuit
from pytest_formation.datasheet.entry import Entry
from pytest_formation.datasheet.part import Part
from pytest_formation.simulation.models.conditions import Condition, nearest_level
from pytest_formation.simulation.models.front_end.loops import mode_condition
from pytest_formation.simulation.models.specimen import Centres, End, Specimen

from .analog import add_front_end
from .controller import Controller
from .pins import add_pins
from .thresholds import OVERVOLTAGE, SYNC_DEAF

# Usual values where the table has only a limit. A stage swings further than the one that it drives.
CENTRES: Centres = {
    "inamp.swing": ("AVEE + 0.9", "AVCC - 0.8"),
    "diffamp.swing": ("AVEE + 0.9", "AVCC - 0.8"),
    "loop.input_range": ("AVEE + 1.35", "AVCC - 1.5"),
    "loop.swing": ("AVEE + 1.1", "AVCC - 1"),
    "buffer.input_range": ("AVEE + 1.35", "AVCC - 1.5"),
    "reference.load_regulation": 150,
    "oscillator.range": (35, 400),
    "sync.input_range": (44, 340),
    "limit.common_mode_range": (-0.15, 9.6),
    "supply.range.avcc": (7, 40),
    "supply.range.analog": (8, 40),
}
# The mode is latched as either goes high.
LATCHING_PINS = ("EN", "FAULT")
# These only say where the part stops working.
NOT_FUNCTIONS = (OVERVOLTAGE, SYNC_DEAF)


def conditions(part: Part) -> list[Condition]:
    switched = [entry.spec for entry in part.entries if "mode" in entry.sweeps]
    return [
        mode_condition(*switched),
        nearest_level("common_mode", ("zcd.offset",), "CLN", {0.0: 0.0, 8.0: 8.0}),
    ]


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    inamp_lag = add_front_end(circuit, specimen, celsius)
    add_pins(circuit, specimen)
    circuit.behaviours.append(Controller(circuit, specimen, celsius, inamp_lag))


def true_value(specimen: Specimen, case: Entry, end: End) -> float | None:
    """A drive's high level follows this specimen's VREG."""
    if case.spec in ("drive.dl_high", "drive.dh_high"):
        return specimen.truth(case.spec).at({"VREG": specimen["vreg.voltage"]})
    return None
