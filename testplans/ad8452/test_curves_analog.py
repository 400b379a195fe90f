"""Figures 3 to 21: the amplifiers and the reference."""

import math
from functools import partial

import pytest

from pytest_formation.drivers.roles import Window
from pytest_formation.methods import ac_curves, amplifier, curves, drift, inputs, ranges, regulation, search
from pytest_formation.methods.budget import as_table
from pytest_formation.methods.capture import pulse_response
from pytest_formation.methods.response import Sines, decibels, degrees
from pytest_formation.methods.samples import crossing, level
from pytest_formation.methods.temperature_sweep import by_name, by_temperature
from pytest_formation.uncertainty import nominal

from .blocks import block
from .figures import CELSIUS, HERTZ, MICROSECONDS, SWEEP, TEMPERATURES, THREE_TEMPERATURES

TITLES = {
    "inamp": "In-amp",
    "diffamp": "Difference amplifier",
    "cc": "CC amplifier",
    "cv": "CV amplifier",
    "buffer": "VSET buffer",
}
SECTIONS = {"cc": "loop", "cv": "loop"}
FOLLOWERS = ("cc", "cv", "buffer")
# Peak to peak, with outputs that do not slew at the corner.
SINES = {"inamp": Sines(4.0, 0.6, slew=4e6), "diffamp": Sines(4.0, 0.4, slew=0.8e6)}
LOOP_SINES = Sines(4.0, 4.0, slew=0.9e6)


def spec(name, suffix):
    return f"{SECTIONS.get(name, name)}.{suffix}"


def gain_error(name, dut):
    stage = block(dut, name)
    return amplifier.gain_error(stage, amplifier.gain(stage, 10.0 / max(stage.gain, 1.0)))


def bias_currents(names, dut):
    return {TITLES[name]: inputs.greatest(inputs.bias_currents(block(dut, name))) for name in names}


GAIN_ERRORS = {name: SWEEP.at(*TEMPERATURES)(partial(gain_error, name)) for name in SINES}
BIASES = {names: SWEEP.at(*TEMPERATURES)(partial(bias_currents, names)) for names in (("inamp",), FOLLOWERS)}


@pytest.mark.parametrize(("name", "figure"), [("inamp", 3), ("diffamp", 9)])
def test_gain_error_against_temperature(dut, check, shared, name, figure):
    points = shared(SWEEP.run, dut).of(GAIN_ERRORS[name])
    curves.plot(dut, figure, f"{TITLES[name]} gain error", CELSIUS, "Error / ppm", {TITLES[name]: points})
    check(f"Figure {figure}: gain drift", drift.per_degree(points), **as_table(dut, f"{name}.gain_drift"))


@pytest.mark.parametrize(("names", "figure"), [(("inamp",), 5), (FOLLOWERS, 14)], ids=["inamp", "loop"])
def test_bias_against_temperature(dut, check, shared, names, figure):
    lines = by_name(shared(SWEEP.run, dut).of(BIASES[names]))
    curves.plot(dut, figure, "Bias current against temperature", CELSIUS, "Current / nA", lines)
    for name in names:
        at_room = curves.value_at(lines[TITLES[name]], 25)
        check(f"Figure {figure}: {TITLES[name]} at 25 °C", at_room, **as_table(dut, spec(name, "bias")))


@pytest.mark.parametrize(
    ("names", "suffix", "figure"),
    [(("inamp",), "bias", 4), (FOLLOWERS, "offset", 13), (FOLLOWERS, "bias", 15)],
    ids=["inamp-bias", "loop-offset", "loop-bias"],
)
def test_against_common_mode(dut, check, names, suffix, figure):
    measure = curves.bias_against_common_mode if suffix == "bias" else curves.against_common_mode
    lines = {}
    for name in names:
        span = search.bounds(dut, dut.part.entry(spec(name, "input_range")))
        lines[TITLES[name]] = points = measure(block(dut, name), curves.evenly(*span, 7))
        at_zero = curves.value_at(points, 0.0)
        check(f"Figure {figure}: {TITLES[name]} at 0 V", at_zero, **as_table(dut, spec(name, suffix)))
    title, axis = ("Bias current", "Current / nA") if suffix == "bias" else ("Offset", "Offset / µV")
    curves.plot(dut, figure, f"{title} against common mode", "Common mode / V", axis, lines)


@pytest.mark.parametrize(
    ("name", "kind", "figure"),
    [
        ("inamp", "cmrr", 6),
        ("inamp", "psrr", 7),
        ("diffamp", "cmrr", 10),
        ("diffamp", "psrr", 11),
        ("cc", "psrr", 17),
    ],
)
def test_rejection_against_frequency(dut, check, name, kind, figure):
    stage, against = block(dut, name), (ac_curves.COMMON_MODE,) if kind == "cmrr" else ("AVCC", "AVEE")
    lines = ac_curves.rejections(stage, curves.decades(10, 1e6, 2), SINES.get(name, LOOP_SINES), *against)
    title = f"{TITLES[name]} {kind.upper()}, at its input"
    curves.plot(dut, figure, title, HERTZ, "Rejection / dB", lines, log="x")
    # The table gives the difference amplifier's at its output.
    referred = 20 * math.log10(stage.gain) if name == "diffamp" else 0.0
    for source, points in lines.items():
        slowest = next(value for _, value in points if not math.isnan(nominal(value)))
        check(
            f"Figure {figure}: at a low frequency, {source}",
            slowest - referred,
            **as_table(dut, spec(name, kind)),
        )


@pytest.mark.parametrize(("name", "figure"), [("inamp", 8), ("diffamp", 12)])
def test_gain_against_frequency(dut, check, name, figure):
    stage = block(dut, name)
    ratios = ac_curves.gain(stage, [1e3, 10e3, *curves.decades(100e3, 10e6, 4)], SINES[name])
    curves.plot(dut, figure, f"{TITLES[name]} gain", HERTZ, "Gain / dB", {"gain": decibels(ratios)}, log="x")
    check(f"Figure {figure}: bandwidth", ac_curves.bandwidth(ratios), **as_table(dut, f"{name}.bandwidth"))
    assert nominal(ratios[0].size) == pytest.approx(stage.gain, rel=0.1), "the gain is wrong at 1 kHz"


@SWEEP.at(*TEMPERATURES)
def source_current(dut):
    return ranges.short_circuit_current(block(dut, "cc"), "source")


def test_source_current_against_temperature(dut, check, shared):
    points = shared(SWEEP.run, dut).of(source_current)
    curves.plot(dut, 16, "VINT source current", CELSIUS, "Current / mA", {"VINT": points})
    check("Figure 16: at 25 °C", curves.value_at(points, 25), **as_table(dut, "loop.short_circuit.source"))
    assert all(nominal(amps) > 0 for _, amps in points), "the current dies at some temperature"


def test_open_loop_gain_and_phase(dut, check):
    ratios = {
        TITLES[name]: ac_curves.open_loop_gain(block(dut, name), curves.decades(1e3, 10e6), LOOP_SINES)
        for name in SECTIONS
    }
    for title, axis, convert in (("gain", "Gain / dB", decibels), ("phase", "Phase / °", degrees)):
        lines = {name: convert(each) for name, each in ratios.items()}
        curves.plot(dut, 18, f"Loop amplifiers' open-loop {title}", HERTZ, axis, lines, log="x")
    for name, each in ratios.items():
        unity = curves.setting_at(decibels(each), 0.0, log=True)
        check(f"Figure 18: {name} unity-gain frequency", unity, **as_table(dut, "loop.gain_bandwidth"))


def test_cc_to_cv_transition(dut, check):
    """Both amplifiers follow their set pins. ISET is on ground, and VSET steps below it and back."""
    entry = dut.part.entry("loop.transition_time")
    width = 6 * entry.expected
    dut.close("cv.charge", "jig.follower", "cc.follower")
    out, into = pulse_response(dut, 2.0, -2.0, width, 2.2 * width, Window(-2.5, 2.5))
    lines = {"VINT": curves.samples(out), "VSET": curves.samples(into)}
    curves.plot(dut, 19, "CC to CV transition", MICROSECONDS, "Voltage / V", lines)
    moved = level(out, out.start, -0.05 * width) - entry.conditions["moved"]
    time = crossing(out, moved, "falling") - crossing(into, 0.0, "falling")
    check("Figure 19: transition time", time, **as_table(dut, entry.spec))


@SWEEP.at(*THREE_TEMPERATURES)
def reference_against_load(dut):
    return curves.against_load(dut, "VREF", curves.evenly(0.0, 10e-3, 6), 3.0)


def test_reference_against_load(dut, check, shared):
    lines = by_temperature(shared(SWEEP.run, dut).of(reference_against_load))
    curves.plot(dut, 20, "VREF while it sources", "Load / mA", "VREF / V", lines)
    error = lines["25 °C"][0][1] / dut.part.entry("reference.voltage").expected - 1
    check("Figure 20: error with no load", error, **as_table(dut, "reference.error"))


@SWEEP.at(*TEMPERATURES)
def load_regulation(dut):
    return regulation.load(dut, "VREF", dut.part.entry("reference.load_regulation").conditions["load"])


def test_load_regulation_against_temperature(dut, check, shared):
    points = shared(SWEEP.run, dut).of(load_regulation)
    curves.plot(dut, 21, "VREF load regulation", CELSIUS, "Regulation / ppm/mA", {"sourcing": points})
    check("Figure 21: at 25 °C", curves.value_at(points, 25), **as_table(dut, "reference.load_regulation"))
