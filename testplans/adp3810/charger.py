"""The board's linear charger with an SMU as its battery, and what the table allows it."""

import numpy as np

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.units import scale
from pytest_formation.uncertainty import Reading, nominal

from . import loops

# On SET: enough for the charger to pass every final voltage, and less than OUT reaches on the lowest supply.
_SETTING = 2.1
# More than the full-scale current, and less than the charger's rail gives.
_BATTERY_LIMIT = 0.08


def start(dut: Dut, vctrl: float) -> None:
    """With no battery yet."""
    loops.wire_charger(dut, "charger.current")
    dut.force("VCTRL", vctrl)
    dut.force("SET", _SETTING)
    dut.wait(loops.SLEWING)


def current(dut: Dut, vctrl: float, battery_volts: float) -> Reading:
    """Into the battery. A charger that runs away reads as the battery's own limit."""
    dut.force("VCTRL", vctrl)
    battery = dut.force("BATTERY", battery_volts, _BATTERY_LIMIT, allow_compliance=True)
    dut.wait(loops.SLEWING)
    return -battery.current()


def battery_voltage(dut: Dut) -> Reading:
    return dut.volts("BATTERY", expected=loops.final_voltage(dut))


def against_control(dut: Dut, levels: list[float]) -> list[tuple[float, Reading]]:
    """The charge current of a half-charged battery."""
    start(dut, levels[0])
    return [(vctrl, current(dut, vctrl, loops.final_voltage(dut) / 2)) for vctrl in levels]


def limits(dut: Dut, spec: str) -> dict[str, float]:
    """An entry's min, typ and max, for `check`."""
    entry = dut.part.entry(spec)
    levels = {"min": entry.min, "typ": entry.typ, "max": entry.max}
    return {name: level.offset for name, level in levels.items() if level is not None}


def current_limits(dut: Dut, vctrl: float) -> dict[str, float]:
    """In mA: the data sheet's formula, with a tolerance between those of the two sense voltages."""
    knees = (dut.part.constants["TRICKLE_VCTRL"], loops.full_scale_control(dut))
    ends = [limits(dut, spec) for spec in ("current.minimum", "current.full_scale")]
    tolerance = float(np.interp(vctrl, knees, [(end["max"] - end["min"]) / 2 for end in ends]))
    ideal, ohms = -loops.ideal_sense(dut, vctrl) / scale("mV"), nominal(dut.component("shunt"))
    return {"min": (ideal - tolerance) / ohms, "typ": ideal / ohms, "max": (ideal + tolerance) / ohms}


def voltage_limits(dut: Dut) -> dict[str, float]:
    """In volts. The ADP3811's come from its reference, its offset and the board's divider."""
    final = loops.final_voltage(dut)
    if loops.is_adjustable(dut):
        offset = dut.part.entry("voltage.offset").expected / dut.part.constants["FULL_SCALE"]
        divider = sum(dut.board.file.resistors[name].tolerance for name in ("r1", "r2"))
        tolerance = dut.part.entry("reference.accuracy").expected + offset + divider
    else:
        tolerance = dut.part.entry("voltage.accuracy").expected
    return {"min": final * (1 - tolerance), "typ": final, "max": final * (1 + tolerance)}
