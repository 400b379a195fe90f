"""What the files of the `curves` plan share."""

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.entry import Entry
from pytest_formation.methods import amplifier, inputs
from pytest_formation.methods.curves import Points
from pytest_formation.methods.jig import Amplifier
from pytest_formation.methods.temperature_sweep import TemperatureSweep
from pytest_formation.uncertainty import Reading, expanded

from .blocks import block_of

SUPPLIES = {"split": "+25 V, -5 V", "dual": "±15 V"}
SWEEP = TemperatureSweep()
THREE_TEMPERATURES = (-40, 25, 85)
TEMPERATURES = (-40, 0, 25, 55, 85)

_BLURRED_DECIBELS = 3.0

CELSIUS, HERTZ, MICROSECONDS = "Temperature / °C", "Frequency / Hz", "Time / µs"


def case_of(dut: Dut, spec: str, **conditions: object) -> Entry:
    """The first case of an entry that has these conditions."""
    return next(
        case for case in dut.part.entry(spec).cases() if conditions.items() <= case.conditions.items()
    )


def block(dut: Dut, spec: str, **conditions: object) -> Amplifier:
    return block_of(dut, case_of(dut, spec, **conditions))


def gains(dut: Dut, name: str) -> dict[str, Amplifier]:
    """The PGIA or the PGDA at each gain, from the lowest, by the last part of its entries' ids."""
    entries = [entry for entry in dut.part.entries if entry.spec.startswith(f"{name}.gain.")]
    return {entry.spec.rpartition(".")[2]: block(dut, entry.spec) for entry in entries}


def label(amplifier: Amplifier) -> str:
    return f"gain {amplifier.gain:g}"


def greatest(points: Points) -> Reading:
    """The reading that is furthest from zero."""
    return inputs.greatest(tuple(value for _, value in points))


def slowest_rejection(stage: Amplifier, spec: str, points: Points) -> tuple[str, Reading]:
    """The first point of a curve and its name; or the CMRR at DC, where the jig's own leak blurs that."""
    hertz, decibels = points[0]
    if "cmrr" not in spec or 0 < expanded(decibels) < _BLURRED_DECIBELS:
        return f"{hertz:g} Hz", decibels
    return "DC", amplifier.cmrr(stage, stage.dut.part.entry(spec).conditions["delta_vcm"])
