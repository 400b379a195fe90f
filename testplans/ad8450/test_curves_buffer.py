"""Figures 32 to 37: the VINT buffer."""

import pytest

from pytest_formation.methods import ac_curves, curves
from pytest_formation.methods.budget import as_table, bound
from pytest_formation.methods.response import Sines
from pytest_formation.methods.samples import crossing, level
from pytest_formation.methods.temperature_sweep import by_name, by_temperature
from pytest_formation.uncertainty import nominal, within

from .figures import (
    CELSIUS,
    HERTZ,
    MICROSECONDS,
    SWEEP,
    TEMPERATURES,
    THREE_TEMPERATURES,
    block,
    greatest,
)

CLAMPS = {"VCLN": 0.0, "VCLP": 5.0}


def vint_buffer(dut):
    return block(dut, "buffer.offset", amplifier="vint")


def against_clamp(dut, pin):
    """Drive VINT far beyond a clamp, as the table has them."""
    dut.reset()
    dut.close("vint")
    # VCLN rests on ground.
    dut.force("VCLP", CLAMPS["VCLP"])
    dut.force("DRIVE_P", CLAMPS[pin] + (3.0 if pin == "VCLP" else -3.0))


@SWEEP.at(*TEMPERATURES)
def beyond_clamps(dut):
    beyond = {}
    for pin in CLAMPS:
        against_clamp(dut, pin)
        beyond[f"VCTRL less {pin}"] = dut.volts("VCTRL", low=pin, expected=1.0)
    return beyond


def clamp_limits(dut):
    """How far VCTRL may pass a clamp."""
    entry = dut.part.entry("buffer.clamped_swing_over_temperature")
    return {"min": entry.min.offset, "max": entry.max.offset, "unit": entry.unit}


def test_clamps_against_temperature(dut, check, shared):
    lines = by_name(shared(SWEEP.run, dut).of(beyond_clamps))
    curves.plot(dut, 32, "VCTRL beyond its clamps against temperature", CELSIUS, "Voltage / V", lines)
    for name, points in lines.items():
        check(f"Figure 32: greatest {name}", greatest(points), **clamp_limits(dut))


@SWEEP.at(*THREE_TEMPERATURES)
def swing_against_load(dut):
    """A current load stands for the resistor to ground that would draw as much."""
    dut.power("dual")
    buffer, lines = vint_buffer(dut), {}
    for sign in (1, -1):
        buffer.wire()
        buffer.drive(13.0 * sign)
        points = curves.against_load(dut, "VCTRL", [sign * a for a in curves.decades(1e-4, 30e-3, 2)], 14.0)
        # Beyond its current limit the output gives way, and a voltage load finds the rest of the curve.
        for volts in (9.0, 4.0):
            points.append(
                (-dut.force("VCTRL", volts * sign, 0.1).current(), dut.volts("VCTRL", expected=14.0))
            )
        lines[sign] = [(volts / amps, volts) for amps, volts in points]
    return lines


def test_swing_against_load(dut, check, shared):
    readings = by_temperature(shared(SWEEP.run, dut).of(swing_against_load))
    for sign, side in ((1, "positive"), (-1, "negative")):
        lines = {celsius: both[sign] for celsius, both in readings.items()}
        curves.plot(dut, 33, f"VCTRL's {side} swing against load", "Load / Ω", "Output / V", lines, log="x")
        ohms, volts = lines["25 °C"][-1]
        check(
            f"Figure 33: {side} current limit", sign * volts / ohms, **as_table(dut, "buffer.short_circuit")
        )
        assert all(sign * nominal(points[0][1]) > 12.5 for points in lines.values()), (
            "it does not follow VINT"
        )


@SWEEP.at(-40, 0, 25, 85)
def clamped_against_load(dut):
    dut.power("dual")
    against_clamp(dut, "VCLP")
    return curves.against_load(dut, "VCTRL", curves.evenly(-0.03, 0.03, 7), 10.0)


def test_clamped_output_against_load(dut, check, shared):
    lines = by_temperature(shared(SWEEP.run, dut).of(clamped_against_load))
    title = f"VCTRL against its load, clamped by {CLAMPS['VCLP']:g} V on VCLP"
    curves.plot(dut, 34, title, "Current sourced / mA", "Output / V", lines)
    for celsius, points in lines.items():
        beyond = curves.value_at(points, 0.0) - CLAMPS["VCLP"]
        check(f"Figure 34: VCTRL less VCLP with no load, {celsius}", beyond, **clamp_limits(dut))


def test_large_step(dut, check):
    dut.power("dual")
    out, into = ac_curves.step_response(vint_buffer(dut), -5.0, 5.0, 25e-6, "jig.load_2k")
    lines = {"VCTRL": curves.samples(out), "VINT": curves.samples(into)}
    curves.plot(dut, 35, "VINT buffer, large step into 2 kΩ", MICROSECONDS, "Voltage / V", lines)
    rate = 5.0 * out.gain / (crossing(out, 2.5, "rising") - crossing(out, -2.5, "rising"))
    check("Figure 35: slew rate", rate, **as_table(dut, "buffer.slew"))


def test_small_step_against_capacitance(dut, check):
    width, lines = 6e-6, {}
    entry = dut.part.entry("buffer.load_capacitance")
    for relays in ((), ("jig.c_470p",), ("jig.c_1n",), ("jig.c_2n2",)):
        out, _ = ac_curves.step_response(vint_buffer(dut), 0.0, 0.03, width, *relays)
        farads = sum(nominal(dut.component(relay)) for relay in relays)
        base = level(out, out.start, -0.05 * width)
        lines[f"{farads * 1e12:.0f} pF"] = points = [(at, volts - base) for at, volts in curves.samples(out)]
        if farads == pytest.approx(bound(dut, entry.spec)):
            top = level(out, 0.7 * width, 0.95 * width) - base
            overshoot = (max(volts for _, volts in points) + within(out.step)) / top - 1
            check("Figure 36: overshoot", overshoot, min=0, max=entry.conditions["overshoot"] * 100, unit="%")
    curves.plot(dut, 36, "VINT buffer, small step", MICROSECONDS, "Output / mV", lines)


def test_output_impedance_against_frequency(dut, check):
    points = ac_curves.output_impedance(vint_buffer(dut), curves.decades(10, 1e6), Sines(8.0, 0.05, slew=1e6))
    curves.plot(dut, 37, "VINT buffer output impedance", HERTZ, "Impedance / Ω", {"VCTRL": points}, log="xy")
    hertz = dut.part.entry("buffer.output_impedance").conditions["f"]
    ohms = curves.value_at(points, hertz, log=True)
    check("Figure 37: output impedance", ohms, **as_table(dut, "buffer.output_impedance"))
