"""The amplifiers' speed and noise."""

import pytest

from pytest_formation.drivers.roles import Window
from pytest_formation.methods import budget, frequency, noise, steps

from .blocks import FOLLOWERS, OP_AMPS, block_of, specs

ALL = ("pgia", "pgda", *FOLLOWERS)


@specs((*ALL, "reference"), "noise", "noise.*")
def test_voltage_noise(dut, entry, record):
    record(noise.voltage_density(block_of(dut, entry), entry.conditions["f"], near=entry.expected))


@specs((*ALL, "reference"), "noise_pp*")
def test_slow_voltage_noise(dut, entry, record):
    record(noise.voltage_peak_to_peak(block_of(dut, entry), near=entry.expected))


@specs(("pgia", *OP_AMPS, "buffer"), "current_noise")
def test_current_noise(dut, entry, record):
    record(noise.current_density(block_of(dut, entry), entry.conditions["f"], near=entry.expected))


@specs(("pgia", *OP_AMPS, "buffer"), "current_noise_pp")
def test_slow_current_noise(dut, entry, record):
    record(noise.current_peak_to_peak(block_of(dut, entry), near=entry.expected))


@specs(("pgia", "pgda", "share", "buffer"), "bandwidth*")
def test_bandwidth(dut, entry, record):
    block = block_of(dut, entry)
    # At its highest gain the PGIA needs this much output for the generator to have an input to give.
    volts = 0.5 if block.gain > 1 else 0.04
    record(frequency.bandwidth(block, entry.expected, volts, enough=budget.least(entry)))


@specs(OP_AMPS, "gain_bandwidth")
def test_gain_bandwidth(dut, entry, record):
    record(frequency.gain_bandwidth(block_of(dut, entry), entry.expected, enough=budget.least(entry)))


@specs((*OP_AMPS, "buffer"), "output_impedance")
def test_output_impedance(dut, entry, record):
    record(frequency.output_impedance(block_of(dut, entry), entry.conditions["f"], near=entry.expected))


@specs(ALL, "slew")
def test_slew_rate(dut, entry, record):
    record(steps.slew_rate(block_of(dut, entry), entry.conditions["step"], near=entry.expected))


@specs(ALL, "load_capacitance")
def test_capacitive_load(dut, entry, record):
    record(steps.load_capacitance(block_of(dut, entry), entry))


@pytest.mark.spec("loop.transition_time")
def test_cc_to_cv_transition(dut, entry, record):
    """Both amplifiers follow their set pins. ISET is on ground, and VSET steps from above it to below."""
    dut.close("cv.charge", "jig.follower", "cc.follower")
    record(steps.delay(dut, 2.0, -2.0, entry.expected, Window(-2.4, 0.4), moved=entry.conditions["moved"]))


@pytest.mark.spec("share.transition_time")
def test_sharing_transition(dut, entry, record):
    """The load holds the bus, as another channel would, until ISMEA steps from below it to above."""
    block_of(dut, entry).wire("jig.load_2k")
    moved = entry.conditions["moved"]
    record(
        steps.delay(dut, -3.0, 1.5, entry.expected, Window(-2.0, 2.0), moved=moved, from_output_level=True)
    )
