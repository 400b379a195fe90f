"""The flags that the analog blocks and the controller share."""

from collections.abc import Iterator

from pytest_formation.circuit.form import INPUT_MARK, Form
from pytest_formation.circuit.netlist import When
from pytest_formation.datasheet.part import Part
from pytest_formation.simulation.models.conditions import Condition, nearest_level

from ..variant import vcc_for

# What the comparators report.
POWERED = When("powered")
SUPPLY_GOOD = When("supply_good")
SD_HIGH = When("sd.high")
SYNC_HIGH = When("sync.high")
THREE_CELLS = When("batsel.high")
OVERCURRENT = When("overcurrent")
OVERVOLTAGE = When("overvoltage")
OVER_LIMIT = When("over_limit")
NEARLY_FULL = When("nearly_full")
CHARGING = When("charging")
SYNCHRONOUS = When("synchronous")
BOOSTED = When("boosted")

# What the controller makes of them. The regulators are ENABLED by SD alone; the rest also waits for UVLO.
ENABLED = When("enabled")
RUNNING = When("running")
ASLEEP = When("asleep")
TRIPPED = When("tripped")
LIMIT_LOW = When("limit_low")
LC_LOW = When("lc_low")


# A current that is off keeps this much room, as the solver cannot tell two corners apart that coincide.
LEAST_AMPS = 1e-10


def only_while(state: When, amps: float) -> Form:
    """A current for ENABLED or RUNNING, each of which the controller also keeps as an input of 0 or 1."""
    return Form({INPUT_MARK + state.flag: amps}) + LEAST_AMPS


def conditions(part: Part) -> Iterator[Condition]:
    """The cell counts, supplies and common-mode levels by which a defect can come and go."""
    cells = {
        3.0: lambda pins: pins.is_set(THREE_CELLS.flag),
        4.0: lambda pins: not pins.is_set(THREE_CELLS.flag),
    }
    for entry in part.entries:
        specs, sweeps = (entry.spec,), entry.sweeps
        if "cells" in sweeps:
            yield Condition("cells", specs, dict(cells.items()))
        if "vcc" in sweeps:
            # With four cells the least supply is still above the middle of the range.
            least = vcc_for(
                part, {**entry.conditions, "vcc": "least", "cells": max(sweeps.get("cells", (0,)))}
            )
            yield nearest_level("vcc", specs, "VCC", {"least": least, "most": entry.conditions["most_vcc"]})
        if "common_mode" in sweeps:
            pin = "SYSN" if entry.spec.startswith("sys.") else "CSN"
            yield nearest_level(
                "common_mode", specs, pin, {each: float(each) for each in sweeps["common_mode"]}
            )
