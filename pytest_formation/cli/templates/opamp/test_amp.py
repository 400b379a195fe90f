import pytest

from pytest_formation.methods import amplifier, drift, frequency, inputs, noise, ranges, steps
from pytest_formation.methods.jig import Amplifier

spec = pytest.mark.spec


@pytest.fixture
def amp(dut):
    return Amplifier(dut, relays=("amp", "off_matrix"))


@spec("amp.offset")
def test_offset(amp, dut, record, shared):
    record(shared(amplifier.offset, amp) + drift.allowance(dut, "amp.offset_drift"))


@spec("amp.offset_drift")
def test_offset_drift(amp, record, shared):
    record(drift.per_degree(shared.across(amplifier.offset, amp)))


@spec("amp.bias")
def test_bias_current(amp, record, shared):
    record(inputs.mean(shared(inputs.bias_currents, amp)))


@spec("amp.offset_current")
def test_offset_current(amp, record, shared):
    record(inputs.difference(shared(inputs.bias_currents, amp)))


@spec("amp.input_range")
def test_common_mode_range(amp, entry, record):
    record(**ranges.common_mode_range(amp, entry))


@spec("amp.cmrr")
def test_common_mode_rejection(amp, entry, record):
    record(amplifier.cmrr(amp, span=entry.conditions["delta_vcm"]))


@spec("amp.noise")
def test_noise_density(amp, entry, record):
    record(noise.voltage_density(amp, entry.conditions["f"], near=entry.expected))


@spec("amp.noise_pp")
def test_slow_noise(amp, entry, record):
    record(noise.voltage_peak_to_peak(amp, near=entry.expected))


@spec("amp.open_loop_gain")
def test_open_loop_gain(amp, entry, record):
    record(amplifier.open_loop_gain(amp, entry.conditions["output"], "jig.load_2k"))


@spec("amp.swing")
def test_swing(amp, record):
    record(**ranges.swing(amp))


@spec("amp.short_circuit")
def test_short_circuit_current(amp, entry, record):
    record(ranges.short_circuit_current(amp, entry.conditions["direction"]))


@spec("amp.gain_bandwidth")
def test_gain_bandwidth(amp, entry, record):
    record(frequency.gain_bandwidth(amp, near=entry.expected))


@spec("amp.slew")
def test_slew_rate(amp, entry, record):
    record(steps.slew_rate(amp, step=entry.conditions["step"], near=entry.expected))


@spec("amp.psrr")
def test_supply_rejection(amp, entry, record):
    record(amplifier.psrr(amp, span=entry.conditions["delta_vs"], rails=("VEE", "VCC")))


@spec("supply.current")
def test_supply_current(amp, dut, record):
    amp.wire()
    record(dut.rail_current("VCC"))
