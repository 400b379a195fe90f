"""Figures 22 to 32: the PWM."""

import pytest

from pytest_formation.methods import curves, switching
from pytest_formation.methods.budget import about, as_table, bound
from pytest_formation.methods.temperature_sweep import by_name, by_temperature

from . import equations, pwm
from .figures import CELSIUS, MICROSECONDS, SWEEP, TEMPERATURES, THREE_TEMPERATURES

EDGES = ("rising", "falling")
VIN_LEVELS = (6, 12, 24, 36, 48, 60)
# From the text, as the table has no entry for it.
SHUTDOWN_MICROAMPS = 15


@SWEEP.at(*TEMPERATURES)
def soft_start_current(dut):
    return pwm.source_current(dut, "SS", 0.0)


def test_soft_start_current_against_temperature(dut, check, shared):
    points = shared(SWEEP.run, dut).of(soft_start_current)
    curves.plot(dut, 22, "SS current", CELSIUS, "Current / µA", {"SS": points})
    check("Figure 22: at 25 °C", curves.value_at(points, 25), **as_table(dut, "ss.current"))


@pytest.mark.parametrize(
    ("mode", "third", "figure"), [("charge", "SYNC", 23), ("charge", "SS", 24), ("discharge", "SYNC", 25)]
)
def test_start_up(dut, check, mode, third, figure):
    waves = equations.start_up(dut, mode, third)
    # As on a scope's screen, one above the other.
    lines = {
        f"{name} + {6 * place} V" if place else name: [
            (at, volts + 6 * place) for at, volts in switching.envelope(wave)
        ]
        for place, (name, wave) in enumerate(waves.items())
    }
    curves.plot(dut, figure, f"Start-up in {mode} mode", MICROSECONDS, "Voltage / V", lines)
    main, other = pwm.DRIVES[mode]
    lead = equations.first_pulse(waves[other]) - equations.first_pulse(waves[main])
    least = bound(dut, "ss.end", "min") - bound(dut, "ss.rising")
    most = bound(dut, "ss.end") - bound(dut, "ss.falling", "min")
    check(f"Figure {figure}: {main} starts ahead of {other}", lead, **equations.ramp_times(dut, least, most))


@pytest.mark.parametrize(
    ("figure", "pin", "measure", "resistors", "axis"),
    [
        (26, "FREQ", equations.frequency, equations.FREQ_RESISTORS, "Frequency / kHz"),
        (27, "SCFG", equations.phase_delay, equations.SCFG_RESISTORS, "Phase delay / µs"),
        (28, "DT", equations.dead_time, equations.DT_RESISTORS, "Dead time / ns"),
    ],
    ids=["frequency", "phase", "dead_time"],
)
def test_programming_resistor(dut, check, figure, pin, measure, resistors, axis):
    points = [measure(dut, resistor) for resistor in resistors]
    lines = {
        "measured": [(each.measured, each.ohms) for each in points],
        "equation": [(each.expected, each.ohms) for each in points],
    }
    curves.plot(dut, figure, f"Resistor on {pin}", axis, "Resistance / kΩ", lines)
    last = points[-1]
    check(
        f"Figure {figure}: last point",
        last.measured,
        **about(last.expected, last.allowed, axis.rpartition(" ")[2]),
    )


@SWEEP.at(*THREE_TEMPERATURES)
def vreg_against_vin(dut):
    return curves.against_supply(dut, "VIN", VIN_LEVELS, lambda: dut.volts("VREG"))


def test_vreg_against_vin(dut, check, shared):
    lines = by_temperature(shared(SWEEP.run, dut).of(vreg_against_vin))
    curves.plot(dut, 29, "VREG with no load", "VIN / V", "VREG / V", lines)
    for vin in (VIN_LEVELS[0], VIN_LEVELS[-1]):
        check(
            f"Figure 29: from {vin} V", curves.value_at(lines["25 °C"], vin), **as_table(dut, "vreg.voltage")
        )


@SWEEP.at(*THREE_TEMPERATURES)
def shutdown_against_vin(dut):
    dut.close("disable")
    # The part must be asleep before its current goes through the resistor.
    dut.wait(0.0)
    dut.close("vin.sense")
    return curves.against_supply(
        dut, "VIN", VIN_LEVELS, lambda: -dut.volts("VIN_RETURN", expected=0.0) / dut.component("vin.sense")
    )


def test_shutdown_current_against_vin(dut, check, shared):
    lines = by_temperature(shared(SWEEP.run, dut).of(shutdown_against_vin))
    curves.plot(dut, 31, "VIN current with EN low", "VIN / V", "Current / µA", lines)
    amps = curves.value_at(lines["25 °C"], dut.rails["VIN"])
    check("Figure 31: at 25 °C", amps, min=SHUTDOWN_MICROAMPS / 10, typ=SHUTDOWN_MICROAMPS, unit="µA")


@SWEEP.at(*TEMPERATURES)
def enable_thresholds(dut):
    return {edge: pwm.enable_threshold(dut, "EN", edge) for edge in EDGES}


@SWEEP.at(*TEMPERATURES)
def lockout_thresholds(dut):
    return {edge: pwm.lockout_threshold(dut, edge) for edge in EDGES}


@pytest.mark.parametrize(
    ("figure", "name", "measure"),
    [(30, "en", enable_thresholds), (32, "uvlo", lockout_thresholds)],
    ids=["en", "uvlo"],
)
def test_threshold_against_temperature(dut, check, shared, figure, name, measure):
    lines = by_name(shared(SWEEP.run, dut).of(measure))
    curves.plot(dut, figure, f"{name.upper()} thresholds", CELSIUS, "Threshold / V", lines)
    for edge, points in lines.items():
        check(
            f"Figure {figure}: {edge} at 25 °C",
            curves.value_at(points, 25),
            **as_table(dut, f"{name}.{edge}"),
        )
