"""The peak current limit, its flag and its overload timer, and zero crossing detection."""

import pytest

from pytest_formation.methods import search

from . import current_limit, pwm
from .blocks import mode_of


@pytest.mark.spec("limit.threshold")
def test_threshold(dut, entry, record, shared):
    volts = shared(current_limit.trip_level, dut, mode_of(entry))
    record(volts * entry.conditions["r_clvt"] / dut.component("clvt.2k49"))


@pytest.mark.spec("limit.common_mode_range")
def test_common_mode_range(dut, entry, record):
    current_limit.start(dut, "charge", "flag.pull_up")
    usual, overdrive = dut.part.entry("limit.threshold").expected, entry.conditions["overdrive"]

    def works(common: float) -> bool:
        for sign in (-1, 1):
            current_limit.apply(dut, usual + sign * overdrive, common)
            if current_limit.is_flagged(dut) != (sign > 0):
                return False
        return True

    low, high = search.bounds(dut, entry)
    limits = (0.8 * dut.rating("CLN")[0], 1.5 * high)
    record(**search.reach_both_ways(dut, works, (low, high), limits, setting=lambda: dut.volts("CLN")))


@pytest.mark.spec("limit.input_resistance")
def test_input_resistance(dut, entry, record):
    """With both pins in the middle of their range."""
    pin, volts = entry.conditions["pin"], dut.part.entry("limit.common_mode_range").expected / 2
    dut.force("CLN" if pin == "CLP" else "CLP", volts)
    record(pwm.resistance(dut, pin, volts, compliance=1e-3))


@pytest.mark.spec("limit.flag_volts")
def test_flag_voltage(dut, entry, record):
    record(pwm.withstands(dut, entry, inside=3.0))


@pytest.mark.spec("limit.flag_resistance")
def test_flag_resistance(dut, entry, record):
    current_limit.start(dut)
    current_limit.apply(dut, current_limit.OVERLOAD_VOLTS)
    load = dut.force_current("CLFLG", entry.conditions["load"], compliance=1.0, allow_compliance=True)
    pwm.require(not load.in_compliance(), "CLFLG does not stay low in an overload")
    record(dut.volts("CLFLG", expected=0.0) / load.forced())


@pytest.mark.spec("limit.overload_time", "limit.cool_down_time")
def test_overload_timer(dut, entry, record, shared):
    times = shared(current_limit.overload_times, dut)
    record(times[entry.spec.removeprefix("limit.").removesuffix("_time")])


@pytest.mark.spec("zcd.offset")
def test_zero_crossing(dut, entry, record):
    """Where the synchronous drive stops as the sensed current falls."""
    mode = mode_of(entry)
    current_limit.start(dut, mode)
    span = 0.4 * dut.part.entry("limit.threshold").expected

    def stopped() -> bool:
        return not pwm.is_active(dut, pwm.DRIVES[mode][1])

    record(current_limit.threshold(dut, stopped, span, -span, mode, entry.conditions["common_mode"]))
