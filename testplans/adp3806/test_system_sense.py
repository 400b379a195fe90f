"""The system current amplifier and LIMIT."""

import pytest

from pytest_formation.errors import PartFault
from pytest_formation.methods import leakage, search
from pytest_formation.uncertainty import nominal

from .stimulus import SensePair, above, output_low

# Past either end of the output range, at a gain of 50.
UNDERDRIVE, OVERDRIVE = -5e-3, 0.12


def gain(dut) -> float:
    return dut.part.entry("sys.gain").expected


def loaded_pair(dut, common_mode: float, amps: float) -> SensePair:
    dut.close("load_isys")
    pair = SensePair(dut, "sys", common_mode)
    pair.aim(0.0)
    dut.force_current("LOAD", -amps, 8.0)
    return pair


def amplifies(dut, entry, pair: SensePair, sense: float) -> bool:
    pair.set(sense)
    output = nominal(dut.volts("ISYS", care="coarse", expected=5.0))
    return abs(output - sense * gain(dut)) < entry.conditions["error"]


@pytest.mark.spec("sys.common_mode_range")
def test_common_mode_range(dut, entry, record):
    span, output = search.bounds(dut, entry), entry.conditions["output"]
    pair, sense = SensePair(dut, "sys", sum(span) / 2), output / gain(dut)

    def works(volts: float) -> bool:
        # The outer pin is at the level.
        pair.move_to(volts - sense if volts > sum(span) / 2 else volts)
        return amplifies(dut, entry, pair, sense)

    record(**search.reach_both_ways(dut, works, span, (output, span[1]), setting=pair.source.forced))


@pytest.mark.spec("sys.differential_range")
def test_differential_range(dut, entry, record):
    pair = SensePair(dut, "sys", entry.conditions["common_mode"])
    # Beyond it the output's own range would be what is found.
    span = tuple(millivolts * 1e-3 for millivolts in search.bounds(dut, entry))
    record(
        **search.reach_both_ways(
            dut, lambda volts: amplifies(dut, entry, pair, volts), span, span, resolution=3e-4
        )
    )


@pytest.mark.spec("sys.gain", "sys.offset")
def test_gain_and_offset(dut, entry, record):
    pair = loaded_pair(dut, entry.conditions["common_mode"], entry.conditions["load"])
    points = []
    for sense in (0.01, 0.085):
        pair.set(sense)
        points.append((pair.read(), dut.volts("ISYS", expected=5.0)))
    (low, at_low), (high, at_high) = points
    if nominal(at_high - at_low) < 0.1:
        raise PartFault(f"ISYS stays at {nominal(at_low):.3g} V")
    slope = (at_high - at_low) / (high - low)
    record(slope if entry.spec == "sys.gain" else at_low / slope - low)


@pytest.mark.spec("sys.bias.*")
def test_bias_current(dut, entry, record):
    for pin in ("SYSP", "SYSN"):
        dut.force(pin, entry.conditions["common_mode"], 1e-3)
    record(leakage.pin_current(dut, entry.conditions["pin"], entry.conditions["common_mode"], 1e-3))


@pytest.mark.spec("sys.output_range")
def test_output_range(dut, entry, record):
    pair = loaded_pair(dut, entry.conditions["common_mode"], entry.conditions["load"])
    ends = {}
    for end, sense in (("min", UNDERDRIVE), ("max", OVERDRIVE)):
        pair.set(sense)
        ends[end] = dut.volts("ISYS")
    record(**ends)


@pytest.mark.spec("sys.limit_threshold")
def test_limit_threshold(dut, entry, record):
    # The amplifier, with its inputs on ground, lets go of ISYS.
    dut.close("pull_ups")
    source = dut.force("ISYS", 1.5)
    low = entry.conditions["low"]
    record(
        search.threshold(
            source.force_voltage,
            lambda: not above(dut, "LIMIT", low),
            rest=1.5,
            limit=3.5,
            resolution=5e-3,
            setting=source.forced,
            hysteresis=False,
        )
    )


@pytest.mark.spec("sys.limit_low")
def test_limit_low(dut, entry, record):
    dut.force("ISYS", entry.conditions["level"])
    record(output_low(dut, "LIMIT", entry.conditions["load"]))
