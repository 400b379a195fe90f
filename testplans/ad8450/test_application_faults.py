"""The fault comparators behind the evaluation board's divider, with VREF as their reference."""

import pytest

from pytest_formation.methods import search
from pytest_formation.methods.budget import bound
from pytest_formation.uncertainty import expanded, nominal, within

from .charger import Charger

# The search's last step, at the amplifier's output.
RESOLUTION = 1e-3
# A level there that is safely below the trip, and one above it.
QUIET, ALARMED = 2.7, 3.3


@pytest.mark.parametrize(("comparator", "pin"), [("ocp", "ISMEA"), ("ovp", "BVMEA")])
def test_fault_trip(dut, check, comparator, pin):
    """FAULT falls at (VREF + threshold) × (R1 + R2) / R2, and rises again below VREF."""
    charger = Charger(dut)
    dut.close(f"charger.{comparator}")
    charger.battery(2.9)
    if comparator == "ocp":
        charger.start("charge", 0.5, 4.2)

    def apply(volts):
        if comparator == "ocp":
            charger.set_current(volts / nominal(charger.current_gain * charger.shunt))
        else:
            charger.battery(volts / charger.voltage_gain)

    def tripped():
        return nominal(dut.volts("FAULT", care="coarse", expected=5.0)) < dut.rails["DVCC"] / 2

    def switches_at(rest, limit):
        level = search.threshold(
            apply, lambda: tripped() == (limit > rest), rest=rest, limit=limit, resolution=RESOLUTION
        )
        apply(nominal(level))
        return dut.volts(pin, expected=limit) + within(RESOLUTION)

    trip, release = switches_at(QUIET, ALARMED), switches_at(ALARMED, QUIET)

    top = dut.component("trip_top")
    ratio = 1 + top / dut.component("trip_bottom")
    bias_volts = dut.part.entry("comparator.bias").expected * nominal(top)
    usual, error = dut.part.entry("reference.voltage").expected, bound(dut, "reference.error")
    most = bound(dut, "comparator.high_threshold")
    least = bound(dut, "comparator.low_threshold", "min")
    low, high = nominal(ratio) - expanded(ratio), nominal(ratio) + expanded(ratio)
    check(
        f"{pin} at the fault",
        trip,
        min=usual * (1 - error) * low,
        typ=(usual + dut.part.entry("comparator.high_threshold").expected) * nominal(ratio) + bias_volts,
        max=(usual * (1 + error) + most) * high + bias_volts,
        unit="V",
    )
    # Against this part's own reference, whose 1% would otherwise hide a bad comparator.
    reference = dut.volts("VREF", expected=usual)
    for name, level, ends in (("trip", trip, (0.0, most)), ("release", release, (least, 0.0))):
        beyond = (level - bias_volts) / ratio - reference
        check(
            f"{comparator.upper()} {name} beyond VREF",
            beyond,
            min=ends[0] * 1e3,
            max=ends[1] * 1e3,
            unit="mV",
        )
