import math

import numpy as np
import pytest

from pytest_formation.drivers.waveform import Waveform
from pytest_formation.errors import PartFault
from pytest_formation.methods import switching
from pytest_formation.uncertainty import expanded, nominal

INTERVAL, STEP = 2e-9, 0.04


def trace(volts, seed=0):
    noisy = volts + np.random.default_rng(seed).normal(0, 0.6 * STEP, len(volts))
    return Waveform(np.round(noisy / STEP) * STEP, 0.0, INTERVAL, STEP, 1e9, False, 1.0, 0.0, 1.0)


def pulses(period, first, width, edge=1e-9):
    """From 0 to 5 V, half way up at `first`, with straight edges."""
    phase = (np.arange(20000) * INTERVAL - first + edge) % period - edge
    return trace(5 * (np.clip(phase / edge + 0.5, 0, 1) - np.clip((phase - width) / edge + 0.5, 0, 1)))


@pytest.mark.parametrize("seed", range(8))
def test_frequency_and_duty_lie_within_their_uncertainty(seed):
    period, first, duty = np.random.default_rng(seed).uniform((2e-6, 1e-7, 0.02), (1e-5, 1e-6, 0.98))
    wave = pulses(period, first, duty * period)
    for measured, true in ((switching.frequency(wave), 1 / period), (switching.duty(wave), duty)):
        assert abs(nominal(measured) - true) <= expanded(measured) < 0.1 * true


def test_noise_on_a_slow_edge_makes_no_pulses():
    wave = pulses(10e-6, 2e-6, 5e-6, edge=2e-6)
    assert switching.pulse_count(wave) == 4
    assert switching.pulse_count(wave, 5e-6, 25e-6) == 2


@pytest.mark.parametrize("gap", [100e-9, -40e-9])
def test_dead_time_is_negative_for_an_overlap(gap):
    falling, rising = pulses(10e-6, 1e-6, 4e-6), pulses(10e-6, 5e-6 + gap, 3e-6)
    assert nominal(switching.dead_time(falling, rising)) == pytest.approx(gap, abs=INTERVAL)


def test_edge_time_and_levels():
    wave = pulses(10e-6, 1e-6, 4e-6, edge=100e-9)
    assert nominal(switching.edge_time(wave, "falling")) == pytest.approx(80e-9, rel=0.05)
    assert [nominal(each) for each in switching.levels(wave)] == pytest.approx([0, 5], abs=STEP)


def test_a_flat_trace_has_no_pulses_and_no_frequency():
    flat = trace(np.full(20000, 2.5))
    assert switching.pulse_count(flat) == 0
    with pytest.raises(PartFault, match="does not switch"):
        switching.frequency(flat)


def test_an_envelope_keeps_a_narrow_pulse():
    points = switching.envelope(pulses(math.pi * 1e-5, 7e-6, 6e-9), groups=50)
    assert sum(volts > 4 for _, volts in points) == 2
