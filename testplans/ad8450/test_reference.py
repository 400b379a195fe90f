"""The 2.5 V reference."""

import pytest

from pytest_formation.methods import drift, regulation


@pytest.mark.spec("reference.voltage")
def test_voltage(dut, record, shared):
    record(shared(regulation.voltage, dut, "VREF"))


@pytest.mark.spec("reference.error")
def test_error(dut, record, shared):
    record(shared(regulation.voltage, dut, "VREF") / dut.part.entry("reference.voltage").expected - 1)


@pytest.mark.spec("reference.drift")
def test_drift(dut, record, shared):
    record(drift.fraction_per_degree(shared.across(regulation.voltage, dut, "VREF")))


@pytest.mark.spec("reference.line_regulation")
def test_line_regulation(dut, entry, record):
    record(regulation.line(dut, "VREF", {"AVCC": -entry.conditions["delta_vs"]}))


@pytest.mark.spec("reference.load_regulation")
def test_load_regulation(dut, entry, record):
    record(regulation.load(dut, "VREF", entry.conditions["load"]))


@pytest.mark.spec("reference.output_current")
def test_output_current(dut, entry, record):
    record(regulation.output_current(dut, entry, "VREF"))
