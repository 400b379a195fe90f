"""Figures 23 to 31, 38 and 39: the loop amplifiers, the op amp and the current sharing amplifier."""

import pytest

from pytest_formation.drivers.roles import Window
from pytest_formation.methods import ac_curves, curves, inputs, ranges, search
from pytest_formation.methods.budget import about, as_table
from pytest_formation.methods.capture import pulse_response
from pytest_formation.methods.response import Sines, decibels, degrees
from pytest_formation.methods.samples import crossing, level
from pytest_formation.methods.temperature_sweep import by_name
from pytest_formation.uncertainty import nominal

from .budget import follower_volts
from .figures import (
    CELSIUS,
    HERTZ,
    MICROSECONDS,
    SUPPLIES,
    SWEEP,
    TEMPERATURES,
    block,
    case_of,
    greatest,
    slowest_rejection,
)

SINES = Sines(4.0, 4.0, slew=1e6)


def op_amp(dut):
    return block(dut, "opamp.offset")


def over_the_input_range(dut, measure):
    lines = {}
    for supply, name in SUPPLIES.items():
        dut.reset()
        dut.power(supply)
        span = search.bounds(dut, case_of(dut, "opamp.input_range", supply=supply))
        lines[name] = measure(op_amp(dut), curves.evenly(*span, 7))
    return lines


def test_offset_against_common_mode(dut, check):
    lines = over_the_input_range(dut, curves.against_common_mode)
    curves.plot(dut, 23, "Op amp offset against common mode", "Common mode / V", "Offset / µV", lines)
    for name, points in lines.items():
        allowed = follower_volts(dut, "opamp", max(abs(nominal(volts)) for volts, _ in points))
        check(f"Figure 23: greatest offset, {name}", greatest(points), **about(0.0, allowed, "µV"))


def test_bias_against_common_mode(dut, check):
    lines = over_the_input_range(dut, curves.bias_against_common_mode)
    curves.plot(dut, 24, "Op amp bias current against common mode", "Common mode / V", "Current / nA", lines)
    for name, points in lines.items():
        check(f"Figure 24: greatest bias current, {name}", greatest(points), **as_table(dut, "opamp.bias"))


@SWEEP.at(*TEMPERATURES)
def op_amp_bias(dut):
    return dict(zip(("OAVP", "OAVN"), inputs.bias_currents(op_amp(dut)), strict=True))


def test_bias_against_temperature(dut, check, shared):
    lines = by_name(shared(SWEEP.run, dut).of(op_amp_bias))
    curves.plot(dut, 25, "Op amp bias current against temperature", CELSIUS, "Current / nA", lines)
    limits = as_table(dut, "opamp.bias_over_temperature")
    for pin, points in lines.items():
        check(f"Figure 25: greatest bias current, {pin}", greatest(points), **limits)


def on_each_supply(dut, spec, direction):
    amps = {}
    for supply, name in SUPPLIES.items():
        dut.reset()
        dut.power(supply)
        amps[name] = ranges.short_circuit_current(block(dut, spec), direction)
    return amps


@SWEEP.at(*TEMPERATURES)
def loop_source_current(dut):
    return on_each_supply(dut, "loop.short_circuit.source", "source")


@SWEEP.at(*TEMPERATURES)
def share_sink_current(dut):
    return on_each_supply(dut, "share.short_circuit.sink", "sink")


@pytest.mark.parametrize(
    ("figure", "measure", "spec", "title"),
    [
        (26, loop_source_current, "loop.short_circuit.source", "Loop amplifiers' source current"),
        (38, share_sink_current, "share.short_circuit.sink", "Current sharing amplifier's sink current"),
    ],
    ids=["loop", "share"],
)
def test_output_current_against_temperature(dut, check, shared, figure, measure, spec, title):
    lines = by_name(shared(SWEEP.run, dut).of(measure))
    curves.plot(dut, figure, title, CELSIUS, "Current / mA", lines)
    for name, points in lines.items():
        check(
            f"Figure {figure}: current at 25 °C, {name}", curves.value_at(points, 25), **as_table(dut, spec)
        )
        assert all(nominal(amps) > 0 for _, amps in points), "the current dies at some temperature"


def test_open_loop_gain_and_phase(dut, check):
    ratios = ac_curves.open_loop_gain(op_amp(dut), curves.decades(464, 10e6), SINES)
    gain, phase = decibels(ratios), degrees(ratios)
    curves.plot(dut, 27, "Op amp open-loop gain", HERTZ, "Gain / dB", {"gain": gain}, log="x")
    curves.plot(dut, 27, "Op amp open-loop phase", HERTZ, "Phase / °", {"phase": phase}, log="x")
    unity = curves.setting_at(gain, 0.0, log=True)
    check("Figure 27: unity-gain frequency", unity, **as_table(dut, "opamp.gain_bandwidth"))
    margin = 180 + curves.value_at(phase, nominal(unity), log=True)
    # The table uses it as a follower, which must be stable.
    check("Figure 27: phase margin", margin, min=0, max=180, unit="°")


@pytest.mark.parametrize(("kind", "figure"), [("cmrr", 28), ("psrr", 29)])
def test_rejection_against_frequency(dut, check, kind, figure):
    against = (ac_curves.COMMON_MODE,) if kind == "cmrr" else ("AVCC", "AVEE")
    lines, frequencies = {}, curves.decades(10, 1e6, 2)
    for name, title in (("loop", "CC amplifier"), ("opamp", "op amp")):
        spec = f"{name}.{kind}"
        for source, points in ac_curves.rejections(block(dut, spec), frequencies, SINES, *against).items():
            line = title if kind == "cmrr" else f"{source}, {title}"
            lines[line] = points
            at, slowest = slowest_rejection(block(dut, spec), spec, points)
            check(f"Figure {figure}: {kind.upper()} at {at}, {line}", slowest, **as_table(dut, spec))
    if kind == "cmrr":
        lines["the bridge's own limit"] = ac_curves.common_mode_limit(block(dut, spec), frequencies)
    curves.plot(dut, figure, f"{kind.upper()} against frequency", HERTZ, "Rejection / dB", lines, log="x")


def test_noise_against_frequency(dut, check):
    lines = {}
    for name, title in (("loop", "CC amplifier"), ("opamp", "op amp"), ("buffer", "IMAX buffer")):
        spec = f"{name}.noise"
        lines[title] = points = ac_curves.noise_density(block(dut, spec), dut.part.entry(spec).expected)
        check(
            f"Figure 30: noise at 1 kHz, {title}",
            curves.value_at(points, 1e3, log=True),
            **as_table(dut, spec),
        )
    curves.plot(dut, 30, "Voltage noise", HERTZ, "Density / nV/√Hz", lines, log="xy")


def transition(dut, check, figure, title, names, spec, rest, active):
    """From where the input passes the resting output until the output has moved by the entry's `moved`."""
    entry = dut.part.entry(spec)
    width, window = 6 * entry.expected, Window(min(rest, active) - 0.5, max(rest, active) + 0.5)
    waves = out, into = pulse_response(dut, rest, active, width, 2.2 * width, window)
    lines = dict(zip(names, map(curves.samples, waves), strict=True))
    curves.plot(dut, figure, title, MICROSECONDS, "Voltage / V", lines)
    before, slope = level(out, out.start, -0.05 * width), "rising" if active > rest else "falling"
    moved = before + entry.conditions["moved"] * (1 if active > rest else -1)
    time = crossing(out, moved, slope) - crossing(into, before, slope)
    check(f"Figure {figure}: transition time", time, **as_table(dut, spec))


def test_cc_to_cv_transition(dut, check):
    """Both amplifiers follow their set pins. ISET is on ground, and VSET steps below it and back."""
    dut.close("cv.charge", "jig.follower", "cc.follower")
    transition(dut, check, 31, "CC to CV transition", ("VINT", "VSET"), "loop.transition_time", 2.0, -2.0)


def test_sharing_transition(dut, check):
    """The load holds the bus, as another channel would, while ISMEA is below it."""
    block(dut, "share.transition_time").wire("jig.load_2k")
    transition(
        dut, check, 39, "Current sharing transition", ("CSH", "ISMEA"), "share.transition_time", -3.0, 1.5
    )
