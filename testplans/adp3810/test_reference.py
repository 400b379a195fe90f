"""The 2 V reference."""

import pytest

from pytest_formation.methods import noise, regulation
from pytest_formation.methods.jig import Amplifier
from pytest_formation.uncertainty import nominal


@pytest.mark.spec("reference.voltage")
def test_voltage(dut, record, shared):
    record(shared(regulation.voltage, dut, "VREF"))


@pytest.mark.spec("reference.accuracy")
def test_accuracy(dut, record, shared):
    record(shared(regulation.voltage, dut, "VREF") / dut.part.entry("reference.voltage").expected - 1)


@pytest.mark.spec("reference.load_regulation")
def test_load_regulation(dut, entry, record, shared):
    unloaded, amps = shared(regulation.voltage, dut, "VREF"), entry.conditions["load"]
    drawn = regulation.draw(dut, "VREF", amps)
    record((regulation.voltage(dut, "VREF") / unloaded - 1) * amps / drawn)


@pytest.mark.spec("reference.line_regulation")
def test_line_regulation(dut, entry, record):
    record(regulation.line(dut, "VREF", {"VCC": entry.conditions["up_to"] - entry.conditions["VCC"]}))


@pytest.mark.spec("reference.noise_pp")
def test_noise(dut, entry, record):
    reference = Amplifier(dut, ("probe.reference",), "differential", rest_volts=0.0)
    record(noise.voltage_peak_to_peak(reference, near=entry.expected))


@pytest.mark.spec("reference.load_current")
def test_load_current(dut, entry, record, shared):
    drooped = nominal(shared(regulation.voltage, dut, "VREF")) * (1 - entry.conditions["droop"])
    record(-dut.force("VREF", drooped, compliance=0.04).current())
