import pytest

from pytest_formation.methods import amplifier, drift, frequency, inputs, noise, ranges
from pytest_formation.methods.jig import Amplifier
from pytest_formation.uncertainty import nominal

spec = pytest.mark.spec


def ideal_gain(dut):
    """The relay's contact is in series with the gain resistor."""
    return 1 + dut.part.constants["GAIN_OHMS"] / (dut.component("gain") + dut.contact_ohms("gain"))


@pytest.fixture
def amp(dut):
    gain = nominal(ideal_gain(dut))
    return Amplifier(dut, ("amp", "gain", "off_matrix"), "differential", gain, reference="REF")


@spec("amp.gain_error")
def test_gain_error(amp, dut, entry, record):
    record(amplifier.gain(amp, peak=entry.conditions["output"] / amp.gain) / ideal_gain(dut) - 1)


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


@spec("amp.cmrr")
def test_common_mode_rejection(amp, entry, record):
    record(amplifier.cmrr(amp, span=entry.conditions["delta_vcm"]))


@spec("amp.noise")
def test_noise_density(amp, entry, record):
    record(noise.voltage_density(amp, entry.conditions["f"], near=entry.expected))


@spec("amp.swing")
def test_swing(amp, record):
    record(**ranges.swing(amp))


@spec("amp.short_circuit")
def test_short_circuit_current(amp, entry, record):
    record(ranges.short_circuit_current(amp, entry.conditions["direction"]))


@spec("amp.bandwidth")
def test_bandwidth(amp, entry, record):
    record(frequency.bandwidth(amp, near=entry.expected))


@spec("amp.psrr")
def test_supply_rejection(amp, entry, record):
    record(amplifier.psrr(amp, span=entry.conditions["delta_vs"], rails=("VEE", "VCC")))


@spec("supply.current")
def test_supply_current(amp, dut, record):
    amp.wire()
    record(dut.rail_current("VCC"))
