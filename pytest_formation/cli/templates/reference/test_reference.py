import pytest

from pytest_formation.methods import drift, noise, regulation
from pytest_formation.methods.jig import Amplifier

spec = pytest.mark.spec


@spec("output.voltage")
def test_voltage(dut, record, shared):
    volts = shared(regulation.voltage, dut, "OUT")
    record(volts * (1 + drift.allowance(dut, "output.drift")))


@spec("output.drift")
def test_drift(dut, record, shared):
    record(drift.fraction_per_degree(shared.across(regulation.voltage, dut, "OUT")))


@spec("output.line_regulation")
def test_line_regulation(dut, entry, record):
    record(regulation.line(dut, "OUT", {"VIN": entry.conditions["delta_vs"]}))


@spec("output.load_regulation")
def test_load_regulation(dut, entry, record):
    record(regulation.load(dut, "OUT", entry.conditions["load"]))


@spec("output.current")
def test_output_current(dut, entry, record):
    record(regulation.output_current(dut, entry, "OUT"))


@spec("output.noise_pp")
def test_noise(dut, entry, record):
    # To the jig it is an amplifier with no inputs.
    output = Amplifier(dut, ("output",), "differential", rest_volts=0.0)
    record(noise.voltage_peak_to_peak(output, near=entry.expected))


@spec("supply.current")
def test_supply_current(dut, record):
    record(dut.rail_current("VIN"))
