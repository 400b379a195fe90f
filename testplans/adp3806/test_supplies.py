"""The regulators, shutdown, supply currents and undervoltage lockout."""

import pytest

from pytest_formation.errors import PartFault
from pytest_formation.methods import leakage, search

from .stimulus import above, input_current, static_logic_level, wants_more

# Either side of any lockout threshold.
LOCKED_OUT, RUNNING = 4.2, 7.6


def lockout(dut, rising: bool):
    rest, limit = (LOCKED_OUT, RUNNING) if rising else (RUNNING, LOCKED_OUT)
    return search.threshold(
        lambda volts: dut.set_rails(VCC=volts),
        lambda: wants_more(dut) == rising,
        rest=rest,
        limit=limit,
        resolution=7e-3,
        setting=lambda: dut.rail_voltage("VCC"),
    )


@pytest.mark.spec("bstreg.voltage", "reg.voltage", "ref.voltage")
def test_output_voltage(dut, entry, record):
    record(dut.volts(entry.conditions["pin"], expected=entry.expected))


@pytest.mark.spec("bstreg.current", "reg.current", "ref.current")
def test_output_current(dut, entry, record):
    lowest, _ = search.bounds(dut, dut.part.entry(entry.spec.replace("current", "voltage")))
    record(-dut.force(entry.conditions["pin"], lowest, 4 * entry.expected, allow_compliance=True).current())


@pytest.mark.spec("sd.high", "sd.low")
def test_shutdown_level(dut, entry, record):
    half = dut.part.entry("ref.voltage").expected / 2
    record(static_logic_level(dut, entry, "SD", lambda: above(dut, "REF", half)))


@pytest.mark.spec("sd.current")
def test_shutdown_input_current(dut, entry, record):
    record(input_current(dut, entry, "SD"))


@pytest.mark.spec("supply.on_current")
def test_on_current(dut, record):
    if not wants_more(dut):
        raise PartFault(f"it does not run on {dut.rails['VCC']:g} V")
    record(dut.rail_current("VCC"))


@pytest.mark.spec("supply.off_current")
def test_off_current(dut, record):
    dut.close("shutdown")
    record(leakage.rail_current(dut, "VCC"))


@pytest.mark.spec("supply.uvlo")
def test_lockout(dut, record, shared):
    record(shared(lockout, dut, True))


@pytest.mark.spec("supply.uvlo_hysteresis")
def test_lockout_hysteresis(dut, record, shared):
    record(shared(lockout, dut, True) - shared(lockout, dut, False))
