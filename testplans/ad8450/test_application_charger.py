"""The data sheet's design example: 1 A into and out of a cell, between 2.7 V and 4.2 V."""

import pytest

from pytest_formation.methods import amplifier, curves
from pytest_formation.methods.budget import about, bound
from pytest_formation.methods.jig import Amplifier
from pytest_formation.uncertainty import nominal

from . import budget
from .charger import Charger

AMPS = 1.0
TARGET = {"charge": 4.2, "discharge": 2.7}
SIGN = {"charge": 1, "discharge": -1}
# The cell's open-circuit voltage: far from the target, and near enough for the voltage loop to hold it.
FAR = {"charge": 2.9, "discharge": 4.0}
NEAR = {"charge": 4.1, "discharge": 2.8}

both_modes = pytest.mark.parametrize("mode", list(TARGET))


def running(dut, mode, cell_volts, amps=AMPS, **options) -> Charger:
    charger = Charger(dut, **options)
    charger.battery(cell_volts)
    charger.start(mode, amps, TARGET[mode])
    return charger


def current_limits(charger, asked=AMPS):
    """I = V_ISET / (G_IA × R_S)"""
    amps = charger.dut.volts("ISET", expected=5.0) / (charger.current_gain * charger.shunt)
    assert nominal(amps) == pytest.approx(asked, rel=0.02), "the set current does not reach ISET"
    return about(amps, budget.regulated_amps(charger, nominal(amps), TARGET["charge"]), "A")


def voltage_limits(charger):
    """V = V_VSET / G_DA"""
    volts = charger.dut.volts("VSET", expected=5.0) / charger.voltage_gain
    assert nominal(volts) == pytest.approx(TARGET[charger.mode], rel=0.02), "the target does not reach VSET"
    return about(volts, budget.regulated_volts(charger, nominal(volts)), "V")


@both_modes
@pytest.mark.parametrize("amps", [AMPS, AMPS / 4])
def test_constant_current(dut, check, mode, amps):
    charger = running(dut, mode, FAR[mode], amps)
    state = charger.read()
    check(f"Constant current, {mode} at {amps:g} A", state.amps * SIGN[mode], **current_limits(charger, amps))
    assert state.loop == "cc", f"the current loop is not in control: {state.loop}"


@both_modes
def test_constant_voltage(dut, check, mode):
    charger = running(dut, mode, NEAR[mode])
    state = charger.read("fine")
    check(f"Constant voltage, {mode} to {TARGET[mode]:g} V", state.volts, **voltage_limits(charger))
    assert state.loop == "cv", f"the voltage loop is not in control: {state.loop}"


@both_modes
def test_handover(dut, check, mode):
    """As the cell fills or empties, one loop hands over to the other once, and neither target is passed."""
    charger, sign, states = running(dut, mode, FAR[mode]), SIGN[mode], []
    for cell_volts in curves.evenly(FAR[mode], TARGET[mode] - sign * 0.02, 17):
        charger.battery(cell_volts)
        states.append((cell_volts, charger.read()))
    amps = [(at, state.amps * sign) for at, state in states]
    volts = [(at, state.volts) for at, state in states]
    for title, label, points in (
        ("Current", "Current / A", amps),
        ("Voltage", "Terminal voltage / V", volts),
    ):
        figure = 54 if mode == "charge" else None
        curves.plot(dut, figure, f"{title} in {mode}", "Open-circuit voltage / V", label, {mode: points})

    most_amps = max((each for _, each in amps), key=nominal)
    check(f"Greatest current over the handover, {mode}", most_amps, **current_limits(charger))
    furthest = max((each for _, each in volts), key=lambda each: sign * nominal(each))
    check(f"Furthest voltage over the handover, {mode}", furthest, **voltage_limits(charger))
    loops = [state.loop for _, state in states]
    assert set(loops) == {"cc", "cv"} and loops == sorted(loops), f"the loops took turns as {loops}"


def test_external_gain(dut, check):
    """Gain = 2 × (1 + 20 kΩ / R_G). The table's gain error is all that bounds the subtractor's share."""
    charger = running(dut, "charge", FAR["charge"], external_gain=True)
    check("Constant current with the external gain", charger.read().amps, **current_limits(charger))
    charger.rest()
    gain = nominal(charger.current_gain)
    pgia = Amplifier(dut, ("pgia", "charger.external_gain"), "differential", gain)
    allowed = gain * bound(dut, "pgia.gain_error")
    check("External gain", amplifier.gain(pgia, 3.0 / gain), **about(charger.current_gain, allowed, "V/V"))


def test_reversed_battery(dut, check):
    """BVMEA goes below ground and tells the cell's voltage; the part works as before afterwards."""
    charger = Charger(dut)
    charger.battery(-TARGET["charge"])
    volts = charger.read("fine").volts
    assert nominal(volts) < -0.9 * TARGET["charge"], "the reversed cell does not reach the part"
    allowed = budget.sensed_volts(charger, nominal(volts))
    check("Reversed cell, as BVMEA shows it", charger.sensed_volts("fine"), **about(volts, allowed, "V"))
    charger.battery(FAR["charge"])
    charger.start("charge", AMPS, TARGET["charge"])
    check("Constant current after a reversed cell", charger.read().amps, **current_limits(charger))
