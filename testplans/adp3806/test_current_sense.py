"""The charge current amplifier and ISET. Its output has no pin, so COMP shows where that meets ISET."""

import pytest

from pytest_formation.methods import leakage, search
from pytest_formation.uncertainty import magnitude, nominal

from .stimulus import COMP_MIDDLE, SensePair, above, hold_comp, input_current, wants_more


def ratio(dut) -> float:
    return dut.part.entry("iset.ratio").expected


def operating_point(dut, iset: float, common_mode: float):
    """ISET, and the sense voltage that the current loop settles at."""
    pair, ideal = SensePair(dut, "cs", common_mode), iset / ratio(dut)
    programmed = dut.force("ISET", iset).forced()
    return programmed, pair.threshold(lambda: not wants_more(dut), 0.3 * ideal, 1.7 * ideal, 5e-5)


def regulates(dut, entry, pair: SensePair, sense: float) -> bool:
    pair.set(sense)
    for more in (True, False):
        dut.force("ISET", (sense + entry.conditions["margin"] * (1 if more else -1)) * ratio(dut))
        if wants_more(dut) != more:
            return False
    return True


def bias_currents(dut, common_mode: float):
    pins = ("CSP", "CSN")
    for pin in pins:
        dut.force(pin, common_mode, 1e-3)
    return [magnitude(leakage.pin_current(dut, pin, common_mode, 1e-3)) for pin in pins]


@pytest.mark.spec("cs.common_mode_range")
def test_common_mode_range(dut, entry, record):
    span, sense = search.bounds(dut, entry), entry.conditions["sense"]
    pair = SensePair(dut, "cs", sum(span) / 2)

    def works(volts: float) -> bool:
        # The outer pin is at the level.
        pair.move_to(volts - sense if volts > sum(span) / 2 else volts)
        return regulates(dut, entry, pair, sense)

    record(**search.reach_both_ways(dut, works, span, dut.rating("CSN"), setting=pair.source.forced))


@pytest.mark.spec("cs.differential_range")
def test_differential_range(dut, entry, record):
    pair = SensePair(dut, "cs", entry.conditions["common_mode"])
    # Beyond it ISET would have to go below its rating, or the overcurrent comparator would answer.
    span = tuple(millivolts * 1e-3 for millivolts in search.bounds(dut, entry))
    record(
        **search.reach_both_ways(
            dut, lambda volts: regulates(dut, entry, pair, volts), span, span, resolution=3e-4
        )
    )


@pytest.mark.spec("cs.offset", "cs.gain")
def test_gain_and_offset(dut, entry, record, shared):
    (low, at_low), (high, at_high) = (
        shared(operating_point, dut, entry.conditions[name], entry.conditions["common_mode"])
        for name in ("low_iset", "high_iset")
    )
    gain = (high - low) / (at_high - at_low)
    record(gain if entry.spec == "cs.gain" else at_low - low / gain)


@pytest.mark.spec("cs.bias", "cs.offset_current")
def test_bias_current(dut, entry, record, shared):
    plus, minus = shared(bias_currents, dut, entry.conditions["common_mode"])
    record((plus + minus) / 2 if entry.spec == "cs.bias" else plus - minus)


@pytest.mark.spec("cs.shutdown_current")
def test_shutdown_current(dut, entry, record):
    dut.close("shutdown")
    for pin in ("CSP", "CSN"):
        dut.force(pin, entry.conditions["level"], 100e-6)
    record(leakage.pin_current(dut, entry.conditions["pin"], entry.conditions["level"]))


@pytest.mark.spec("cs.drvl_threshold")
def test_low_side_threshold(dut, entry, record):
    pair = SensePair(dut, "cs", entry.conditions["common_mode"])
    hold_comp(dut, COMP_MIDDLE)
    rest, limit = 2 * entry.expected, entry.expected / 4
    pair.set(rest)
    # From above, where DRVL switches, in case the comparator has hysteresis.
    found = search.threshold(
        pair.aim, lambda: not above(dut, "DRVL", 1.0), rest=rest, limit=limit, resolution=2e-4
    )
    pair.aim(nominal(found))
    record(pair.read() + found - nominal(found))


@pytest.mark.spec("iset.ratio", "iset.accuracy.*")
def test_programming(dut, entry, record, shared):
    iset, sense = shared(operating_point, dut, entry.conditions["iset"], entry.conditions["common_mode"])
    record(iset / sense if entry.spec == "iset.ratio" else sense * ratio(dut) / iset - 1)


@pytest.mark.spec("iset.current")
def test_iset_current(dut, entry, record):
    record(input_current(dut, entry, "ISET"))
