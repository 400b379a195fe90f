import pytest

from pytest_formation.methods import amplifier, frequency, inputs, ranges
from pytest_formation.methods.jig import Amplifier


@pytest.fixture
def amp(dut):
    return Amplifier(dut, relays=("amp", "off_matrix"))


@pytest.mark.spec("amp.offset")
def test_offset(amp, record):
    record(amplifier.offset(amp))


@pytest.mark.spec("amp.bias")
def test_bias_current(amp, record):
    record(inputs.greatest(inputs.bias_currents(amp)))


@pytest.mark.spec("amp.cmrr")
def test_common_mode_rejection(amp, entry, record):
    record(amplifier.cmrr(amp, span=entry.conditions["delta_vcm"]))


@pytest.mark.spec("amp.swing")
def test_swing(amp, record):
    record(**ranges.swing(amp))


@pytest.mark.spec("amp.gain_bandwidth")
def test_gain_bandwidth(amp, entry, record):
    record(frequency.gain_bandwidth(amp, near=entry.expected))


@pytest.mark.spec("supply.current")
def test_supply_current(amp, dut, record):
    amp.wire()
    record(dut.rail_current("VCC"))
