"""The part as a charger, with an SMU as the battery: the data sheet's formulas and its claims."""

import pytest

from pytest_formation.methods import curves
from pytest_formation.uncertainty import nominal

from . import charger, loops, pins

# Battery voltages, as fractions of the one at which this part stops.
CHARGING = (0.1, 0.4, 0.7, 0.9)
ENDING = (0.995, 0.999, 1.001, 1.005)


def test_charge_current_follows_vctrl(dut, check):
    points = charger.against_control(dut, [0.0, 0.1, 0.25, 0.5, 0.75, 1.0, 1.2])
    for vctrl, amps in points:
        check(f"Charge current at VCTRL = {vctrl:g} V", amps, **charger.current_limits(dut, vctrl), unit="mA")
    curves.plot(dut, None, "Charge current", "VCTRL / V", "Charge current / mA", {"half charged": points})


def test_current_holds_until_the_final_voltage(dut, check):
    charger.start(dut, 1.0)
    final = nominal(charger.battery_voltage(dut))
    handover = 1 - dut.part.constants["HANDOVER_FRACTION"]
    trickle = charger.current_limits(dut, 0.0)["min"]
    family = {}
    for vctrl in (0.25, 0.5, 0.75, 1.0):
        points = family[f"VCTRL = {vctrl:g} V"] = []
        for fraction in (*CHARGING, handover, *ENDING):
            amps = charger.current(dut, vctrl, final * fraction)
            points.append((charger.battery_voltage(dut), amps))
            name = f"Charge current at VCTRL = {vctrl:g} V and {fraction:.1%} of the final voltage"
            if fraction <= handover:
                check(name, amps, **charger.current_limits(dut, vctrl), unit="mA")
            elif fraction == ENDING[-1]:
                check(name, amps, min=-trickle / 4, max=trickle / 4, unit="mA")
    curves.plot(
        dut, 24, "Constant current, then constant voltage", "Battery / V", "Charge current / mA", family
    )


@pytest.mark.parametrize("vctrl", [0.0, 1.2])
def test_open_battery_floats_at_the_final_voltage(dut, check, vctrl):
    charger.start(dut, vctrl)
    volts = charger.battery_voltage(dut)
    check(f"Open battery at VCTRL = {vctrl:g} V", volts, **charger.voltage_limits(dut), unit="V")


def test_shorted_battery_takes_the_set_current(dut, check):
    charger.start(dut, 1.0)
    check("Shorted battery", charger.current(dut, 1.0, 0.0), **charger.current_limits(dut, 1.0), unit="mA")


def test_lowest_supply_controls_the_whole_battery(dut, check):
    lowest = charger.limits(dut, "supply.range")["min"]
    dut.set_rails(VCC=lowest)
    charger.start(dut, 1.0)
    volts = charger.battery_voltage(dut)
    check(f"Final voltage at VCC = {lowest:g} V", volts, **charger.voltage_limits(dut), unit="V")
    amps = charger.current(dut, 1.0, CHARGING[-1] * loops.final_voltage(dut))
    check(f"Charge current at VCC = {lowest:g} V", amps, **charger.current_limits(dut, 1.0), unit="mA")


def test_reference_dropout(dut, check):
    amps = dut.part.entry("reference.load_regulation").conditions["load"]
    check("Reference dropout", pins.dropout(dut, amps), max=dut.part.constants["MOST_DROPOUT"], unit="V")
