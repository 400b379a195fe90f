"""Charge and discharge in closed loop through the PWM, and the latch that keeps the two apart."""

import pytest

from pytest_formation.methods import curves
from pytest_formation.methods.budget import about, bound
from pytest_formation.uncertainty import nominal

from . import pwm
from .charger import Charger

AMPS = 0.04
# The voltage at which each mode ends, and the cell's from far short of it to nearly there.
FINAL_VOLTS = {"charge": 4.2, "discharge": 2.7}
CELLS = {
    "charge": (3.2, 3.5, 3.8, 3.9, 3.95, 4.0, 4.05, 4.1, 4.15),
    "discharge": (4.0, 3.6, 3.2, 3.0, 2.95, 2.9, 2.85, 2.8, 2.75),
}
# What the sense amplifiers draw from a cell, with room to spare.
IDLE_AMPS = 100e-6

each_mode = pytest.mark.parametrize("mode", list(FINAL_VOLTS))


def charger_for(dut, mode, amps=AMPS):
    return Charger(dut, mode, amps, FINAL_VOLTS[mode], CELLS[mode][0])


@each_mode
@pytest.mark.parametrize("amps", [AMPS / 10, AMPS])
def test_constant_current(dut, check, mode, amps):
    charger = charger_for(dut, mode, amps).run()
    check(
        f"Current in {mode}, set to {amps * 1e3:g} mA", charger.amps(), **about(*charger.target_amps(), "mA")
    )


@each_mode
def test_handover_to_constant_voltage(dut, check, mode):
    charger, sign = charger_for(dut, mode).run(), 1 if mode == "charge" else -1
    points = []
    for cell in CELLS[mode]:
        charger.set_cell(cell)
        points.append((charger.volts(), charger.amps()))
    curves.plot(dut, None, f"CC to CV in {mode}", "Battery / V", "Current / mA", {mode: points})
    limits = about(*charger.target_volts(), "V")
    check(f"Final voltage in {mode}", points[-1][0], **limits)
    check(
        f"Furthest voltage in {mode}", max((v for v, _ in points), key=lambda v: sign * nominal(v)), **limits
    )
    greatest = max((amps for _, amps in points), key=lambda amps: sign * nominal(amps))
    check(f"Greatest current in {mode}", greatest, **about(*charger.target_amps(), "mA"))
    check(f"Last current in {mode}, of that set", sign * points[-1][1] / AMPS, min=5, max=50, unit="%")


@each_mode
@pytest.mark.parametrize("pin", ["FAULT", "EN"])
def test_current_stops(dut, check, mode, pin):
    charger = charger_for(dut, mode).run()
    check(f"Current before {pin} goes low, {mode}", charger.amps(), **about(*charger.target_amps(), "mA"))
    if pin == "FAULT":
        dut.open("run")
    else:
        dut.close("disable")
    check(f"Current with {pin} low, {mode}", charger.amps(), **about(0.0, IDLE_AMPS, "µA"))
    check(f"SS with {pin} low, {mode}", dut.volts("SS"), max=bound(dut, "ss.falling", "min"), unit="V")


def test_reversed_battery_shows_on_bvmea(dut, check):
    dut.set_rails(AVCC=12.0, AVEE=-5.0)
    dut.close("charger")
    dut.force("BATTERY_EMF", -CELLS["charge"][0])
    expected = dut.volts("BVP") * dut.part.entry("diffamp.gain").expected
    allowed = abs(nominal(expected)) * bound(dut, "diffamp.gain_error") + bound(dut, "diffamp.offset")
    check("The reversed battery", dut.volts("BVP"), max=-0.99 * CELLS["charge"][0], unit="V")
    check("BVMEA with the battery reversed", dut.volts("BVMEA"), **about(expected, allowed, "V"))


@pytest.mark.parametrize("cause", ["EN", "FAULT", "UVLO"])
def test_mode_is_latched_until_a_restart(dut, check, cause):
    def shows(when: str, mode: str) -> None:
        output = dut.volts("ISMEA") * (1 if mode == "charge" else -1)
        check(f"ISMEA in {mode}'s polarity {when}", output, min=0.5, unit="V")
        main, other = (dut.volts(pin) for pin in pwm.DRIVES[mode])
        check(f"The main drive's mean {when}", main, min=1, unit="V")
        check(f"The other drive's mean {when}", other, max=0.1, unit="V")

    pwm.start(dut, pwm.HALF_DUTY)
    dut.force("ISVP", 0.02)
    dut.close("discharge")
    shows(f"before {cause}", "charge")
    if cause == "UVLO":
        usual = dut.rails["VIN"]
        dut.set_rails(VIN=0.8 * bound(dut, "uvlo.falling", "min"))
        dut.set_rails(VIN=usual)
    else:
        stop, go, relay = (dut.close, dut.open, "disable") if cause == "EN" else (dut.open, dut.close, "run")
        stop(relay)
        dut.wait(0.0)
        go(relay)
    dut.wait(pwm.SOFT_START_SECONDS)
    shows(f"after {cause}", "discharge")
