"""The most that the table lets a good part err in the charger, in SI units."""

from pytest_formation.bench.dut import Dut
from pytest_formation.methods.budget import bound, leak
from pytest_formation.uncertainty import nominal

from .charger import Charger


def follower_volts(dut: Dut, block: str, volts: float) -> float:
    """An amplifier's input error at this common mode. The buffers, with no CMRR entry, take the op amp's."""
    return bound(dut, f"{block}.offset") + abs(volts) * leak(dut, f"{block.replace('buffer', 'opamp')}.cmrr")


def sensed_amps(charger: Charger, amps: float, volts: float) -> float:
    """Of the PGIA, whose CMRR is that of the nearest gain below, and what the PGDA draws past the shunt."""
    dut = charger.dut
    rejections = [entry for entry in dut.part.entries if entry.spec.startswith("pgia.cmrr.")]
    below = [entry for entry in rejections if entry.conditions["gain"] <= nominal(charger.current_gain)]
    spec = max(below, key=lambda entry: entry.conditions["gain"]).spec
    offset = bound(dut, "pgia.offset") + volts * leak(dut, spec)
    drawn = volts / dut.part.entry("pgda.common_mode_impedance.g080").expected
    return abs(amps) * bound(dut, "pgia.gain_error") + offset / nominal(charger.shunt) + drawn


def sensed_volts(charger: Charger, volts: float) -> float:
    dut = charger.dut
    offset = bound(dut, "pgda.offset") + abs(volts) / 2 * leak(dut, "pgda.cmrr")
    return abs(volts) * bound(dut, "pgda.gain_error") + offset / charger.voltage_gain


def regulated_amps(charger: Charger, amps: float, volts: float) -> float:
    per_amp = nominal(charger.current_gain * charger.shunt)
    return sensed_amps(charger, amps, volts) + _loop_volts(charger.dut, amps * per_amp, "cc_filter") / per_amp


def regulated_volts(charger: Charger, volts: float) -> float:
    dut, target = charger.dut, volts * charger.voltage_gain
    resistors = ("cv_filter", "cv_lag") if charger.mode == "discharge" else ("cv_filter",)
    error = _loop_volts(dut, target, *resistors)
    if charger.mode == "discharge":
        error += follower_volts(dut, "buffer", target)
    return sensed_volts(charger, volts) + error / charger.voltage_gain


def _loop_volts(dut: Dut, target: float, *resistors: str) -> float:
    ohms = sum(nominal(dut.component(name)) for name in resistors)
    return follower_volts(dut, "loop", target) + bound(dut, "loop.bias") * ohms
