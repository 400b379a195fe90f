"""The entries that the analog blocks have in common, and those of the loop amplifiers and the buffer."""

import pytest

from pytest_formation.drivers.roles import Window
from pytest_formation.methods import amplifier, budget, drift, frequency, inputs, ranges, steps
from pytest_formation.uncertainty import nominal

from .blocks import ANALOG_RAILS, MOST_LOAD_AMPS, block_of

spec = pytest.mark.spec


@spec("inamp.offset", "loop.offset", "buffer.offset")
def test_offset(dut, entry, record, shared):
    record(shared(amplifier.offset, block_of(dut, entry)) + drift.allowance(dut, f"{entry.spec}_drift"))


@spec("inamp.offset_drift", "loop.offset_drift", "buffer.offset_drift")
def test_offset_drift(dut, entry, record, shared):
    record(drift.per_degree(shared.across(amplifier.offset, block_of(dut, entry))))


@spec("buffer.gain")
def test_buffer_gain(dut, entry, record):
    record(amplifier.gain(block_of(dut, entry), peak=1.0))


@spec("*.bias")
def test_bias_current(dut, entry, record):
    record(inputs.greatest(inputs.bias_currents(block_of(dut, entry))))


@spec("inamp.input_range", "loop.input_range", "buffer.input_range")
def test_input_range(dut, entry, record):
    record(**ranges.common_mode_range(block_of(dut, entry), entry))


@spec("loop.swing")
def test_loop_swing(dut, entry, record):
    ends, rail = ranges.swing(block_of(dut, entry)), dut.rail_voltage("AVCC")
    # The table's top is a plain number, but VINT stops at a distance from AVCC, whatever that really is.
    record(min=ends["min"], max=ends["max"] - (rail - nominal(rail)))


@spec("*amp.short_circuit", "loop.short_circuit.*", "buffer.short_circuit")
def test_short_circuit_current(dut, entry, record):
    record(ranges.short_circuit_current(block_of(dut, entry), entry.conditions["direction"], MOST_LOAD_AMPS))


@spec("inamp.psrr", "loop.psrr", "buffer.psrr")
def test_supply_rejection(dut, entry, record):
    record(amplifier.psrr(block_of(dut, entry), entry.conditions["delta_vs"], ANALOG_RAILS))


@spec("*.bandwidth")
def test_bandwidth(dut, entry, record):
    block = block_of(dut, entry)
    # The in-amp needs this much output for the generator to have an input to give.
    volts = 0.5 if block.gain > 1 else 0.03
    record(frequency.bandwidth(block, entry.expected, volts, enough=budget.least(entry)))


@spec("loop.gain_bandwidth")
def test_gain_bandwidth(dut, entry, record):
    record(frequency.gain_bandwidth(block_of(dut, entry), entry.expected, enough=budget.least(entry)))


@spec("*.slew")
def test_slew_rate(dut, entry, record):
    record(steps.slew_rate(block_of(dut, entry), entry.conditions["step"], near=entry.expected))


@spec("loop.transition_time")
def test_cc_to_cv_transition(dut, entry, record):
    """Both amplifiers follow their set pins. ISET is on ground, and VSET steps from above it to below."""
    dut.close("cv.charge", "jig.follower", "cc.follower")
    record(steps.delay(dut, 2.0, -2.0, entry.expected, Window(-2.4, 0.4), moved=entry.conditions["moved"]))
