"""Supply currents, the operating range and the undervoltage lockout."""

import pytest

from pytest_formation.methods import search

from . import loops, pins

# The search for the highest supply stops this far short of the rating.
RATING_MARGIN = 1.0


@pytest.mark.spec("uvlo.on", "uvlo.off")
def test_trip_point(dut, entry, record):
    record(pins.trip_point(dut, turning_on=entry.spec == "uvlo.on"))


@pytest.mark.spec("supply.range")
def test_operating_range(dut, entry, record):
    def works(volts: float) -> bool:
        # From lockout, or its hysteresis would flatter the part.
        dut.set_rails(VCC=pins.LOCKED_OUT)
        dut.set_rails(VCC=volts)
        return loops.regulates(dut, entry.conditions["out"])

    limits = (pins.LOCKED_OUT, dut.rating("VCC")[1] - RATING_MARGIN)
    span = search.bounds(dut, entry)
    record(**search.reach_both_ways(dut, works, span, limits, setting=lambda: dut.rail_voltage("VCC")))


@pytest.mark.spec("supply.quiescent_current", "supply.turn_off_current")
def test_supply_current(dut, record):
    record(dut.rail_current("VCC"))
