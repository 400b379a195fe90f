"""The 2.5 V reference and VREG."""

import pytest

from pytest_formation.methods import drift, regulation
from pytest_formation.uncertainty import Beyond, nominal

from . import pwm
from .blocks import MOST_LOAD_AMPS


@pytest.mark.spec("reference.voltage", "reference.error")
def test_reference(dut, entry, record, shared):
    volts = shared(regulation.voltage, dut, "VREF") * (1 + drift.allowance(dut, "reference.drift"))
    record(volts if entry.unit == "V" else volts / dut.part.entry("reference.voltage").expected - 1)


@pytest.mark.spec("reference.drift")
def test_reference_drift(dut, record, shared):
    record(drift.fraction_per_degree(shared.across(regulation.voltage, dut, "VREF")))


@pytest.mark.spec("reference.line_regulation")
def test_reference_line_regulation(dut, entry, record):
    inward = entry.conditions["delta_vs"] / 2
    record(regulation.line(dut, "VREF", {"AVCC": -inward, "AVEE": inward}))


@pytest.mark.spec("reference.load_regulation")
def test_reference_load_regulation(dut, entry, record):
    record(regulation.load(dut, "VREF", entry.conditions["load"]))


@pytest.mark.spec("reference.short_circuit")
def test_reference_short_circuit(dut, record):
    short = dut.force("VREF", 0.0, MOST_LOAD_AMPS, allow_compliance=True)
    amps = -short.current()
    record(Beyond(amps, ">=") if short.in_compliance() else amps)


@pytest.mark.spec("vreg.voltage")
def test_vreg(dut, record):
    record(dut.volts("VREG"))


@pytest.mark.spec("vreg.loaded")
def test_vreg_under_load(dut, entry, record):
    idle = dut.rail_current("VIN", "coarse")
    dut.close("vreg.load")
    volts = dut.volts("VREG")
    drawn = nominal(dut.rail_current("VIN", "coarse") - idle)
    pwm.require(drawn > 0.8 * nominal(volts) / entry.conditions["load"], "the load draws nothing from VREG")
    record(volts)
