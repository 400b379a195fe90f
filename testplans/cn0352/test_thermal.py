"""The fans and the charger's cut-off. The forcer's air is on the heat sinks."""

import math
from functools import cache

import numpy as np
import pytest

from pytest_formation.drivers.roles import Capture, Window
from pytest_formation.errors import PartFault
from pytest_formation.methods.capture import unclipped
from pytest_formation.uncertainty import nominal, within

from .rs485 import Charge, Program, State
from .rs485.program import CHANNELS
from .tester import on_channel

tester = pytest.fixture(on_channel)

# Each halving costs a soak, and a screen needs fewer.
RESOLUTION, SCREEN_RESOLUTION = 0.5, 2.5
# Several periods of a slow PWM, and enough samples for those of a fast one.
PWM_SECONDS, PWM_POINTS = 0.04, 8000
LEAST_SWING = 1.0


def thresholds(dut, observe):
    """For each channel, where `observe()` turns true as it warms; None if it never changes.

    Every channel is looked at after each soak, so channels that are alike cost one search.
    """

    @cache
    def at(celsius):
        dut.set_temperature(celsius)
        return observe(), dut.temperature()

    found = []
    for number in CHANNELS:
        cool, hot = 30.0, dut.part.temperature_rating[1] - 1
        if at(cool)[0][number] or not at(hot)[0][number]:
            found.append(None)
            continue
        while hot - cool > (RESOLUTION if dut.pace.explore else SCREEN_RESOLUTION):
            middle = round((cool + hot) / 2, 1)
            cool, hot = (cool, middle) if at(middle)[0][number] else (middle, hot)
        found.append(at(cool)[1] + (hot - cool) / 2 + within((hot - cool) / 2))
    return found


def fan_thresholds(tester):
    dut = tester.dut

    def levels():
        return np.array([nominal(dut.volts(f"FAN{number}", expected=5.0)) for number in CHANNELS])

    slow = levels()
    return thresholds(dut, lambda: levels() > 1.2 * slow + 0.05)


def cutoffs(tester):
    """A trickle, into one cell on all channels, does not warm the heat sinks."""

    def stopped():
        for number in CHANNELS:
            tester.start(Program(Charge(0.55, 4.2, trickle_amps=0.005)), number)
        try:
            statuses = tester.statuses()
            claimed = sum(status.amps for status in statuses)
            if abs(nominal(tester.true_amps()) - claimed) > 0.004:
                raise PartFault("the chargers' current is not what the module reports")
            return [status.state is not State.TRICKLE and status.amps < 0.0025 for status in statuses]
        finally:
            tester.module.stop_all()

    tester.dut.close(*(f"channel{number}" for number in CHANNELS))
    tester.force(1.5)
    return thresholds(tester.dut, stopped)


@pytest.mark.spec("thermal.fan_threshold", "thermal.cutoff")
def test_threshold(dut, tester, entry, record, shared):
    found = shared(cutoffs if entry.spec == "thermal.cutoff" else fan_thresholds, tester)[tester.number]
    if found is None:
        raise PartFault(
            f"channel {tester.number} is the same at 30 and {dut.part.temperature_rating[1] - 1:g} °C"
        )
    record(found)


@pytest.mark.spec("thermal.*_fan")
def test_fan_duty(dut, tester, record):
    scope = dut.scope()
    dut.connect(scope, f"FAN{tester.number}")
    wave = unclipped(dut, Capture({scope.number: Window(-1.0, 6.0)}, PWM_SECONDS, points=PWM_POINTS))[
        scope.number
    ]
    high = wave.volts > (wave.volts.min() + wave.volts.max()) / 2
    rises = np.flatnonzero(~high[:-1] & high[1:])
    if np.ptp(wave.volts) < LEAST_SWING or len(rises) < 2:
        raise PartFault(f"the fan output of channel {tester.number} does not switch")
    whole = high[rises[0] : rises[-1]]
    # Each edge is known to one sample.
    record(float(whole.mean()) + within(math.sqrt(2) * (len(rises) - 1) / len(whole)))
