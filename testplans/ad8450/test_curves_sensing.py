"""Figures 3 to 22: the PGIA and the PGDA."""

import math

import pytest

from pytest_formation.methods import ac_curves, amplifier, curves, drift, inputs, search
from pytest_formation.methods.budget import as_table
from pytest_formation.methods.response import Sines, decibels
from pytest_formation.methods.temperature_sweep import by_name
from pytest_formation.uncertainty import magnitude, nominal

from .figures import (
    CELSIUS,
    HERTZ,
    SUPPLIES,
    SWEEP,
    TEMPERATURES,
    block,
    case_of,
    gains,
    greatest,
    label,
    slowest_rejection,
)

BLOCKS = ("pgia", "pgda")
# No error below this can be told from the noise of two sources near 25 V.
NOISE_VOLTS = 3e-3
# Peak to peak: the most that the inputs take on a -5 V rail, and outputs that do not slew at the corner.
SINES = {"pgia": Sines(4.0, 0.6, slew=2e6), "pgda": Sines(4.0, 0.4, slew=0.8e6)}


def figures(*numbers, of=BLOCKS, name="name"):
    return pytest.mark.parametrize((name, "figure"), list(zip(of, numbers, strict=True)), ids=list(of))


def ends(dut, name):
    """The lowest and the highest gain."""
    every = list(gains(dut, name).items())
    return dict([every[0], every[-1]])


@pytest.mark.parametrize(
    ("name", "supply", "figure"),
    [("pgia", "split", 3), ("pgia", "dual", 6), ("pgda", "split", 15), ("pgda", "dual", 18)],
)
def test_common_mode_against_output(dut, check, name, supply, figure):
    dut.power(supply)
    spec = "pgia.input_range" if name == "pgia" else f"pgda.common_mode_range.{supply}"
    entry = case_of(dut, spec, supply=supply)
    stage, span = block(dut, spec), search.bounds(dut, entry)
    limits = stage.rails if name == "pgia" else dut.rating("BVP0")
    # Two sources differ by up to 0.1 V near 25 V, which the output must have room for.
    low, high = (-2.0, 19.0) if supply == "split" else (-11.0, 11.0)
    # Beyond its range the PGIA gives zero, so only a signal shows that it works.
    least = 0.5 if name == "pgia" else 0.0
    outputs = sorted({least, *(each or least for each in curves.evenly(low, high, 5))})
    found = curves.common_mode_boundary(
        stage, outputs, span, limits, max(entry.conditions["error"], NOISE_VOLTS)
    )
    title = f"{name.upper()} common mode against output, {SUPPLIES[supply]}, {label(stage)}"
    lines = {"highest": found["max"], "lowest": found["min"]}
    curves.plot(dut, figure, title, "Output / V", "Common mode / V", lines)
    check(f"Figure {figure}: lowest common mode", curves.value_at(found["min"], least), max=span[0], unit="V")
    check(
        f"Figure {figure}: highest common mode", curves.value_at(found["max"], least), min=span[1], unit="V"
    )


@figures(4, 7, of=SUPPLIES, name="supply")
def test_input_overvoltage(dut, check, supply, figure):
    dut.power(supply)
    most = dut.part.entry("pgia.overvoltage_range").conditions["current"]
    source = dut.force("ISVP", 0.0, most)
    points = curves.transfer(dut, "ISVP", curves.evenly(*dut.rating("ISVP"), 17), source.current, most)
    title = f"PGIA input overvoltage, {SUPPLIES[supply]}"
    curves.plot(dut, figure, title, "Voltage on ISVP / V", "Input current / mA", {"ISVP": points})
    check(f"Figure {figure}: greatest input current", magnitude(greatest(points)), max=most * 1e3, unit="mA")


def test_bias_against_common_mode(dut, check):
    lines = {}
    for supply, name in SUPPLIES.items():
        dut.reset()
        dut.power(supply)
        low, high = search.bounds(dut, case_of(dut, "pgia.input_range", supply=supply))
        lines[name] = curves.bias_against_common_mode(block(dut, "pgia.bias"), curves.evenly(low, high, 7))
        check(
            f"Figure 5: greatest bias current, {supply}", greatest(lines[name]), **as_table(dut, "pgia.bias")
        )
    curves.plot(dut, 5, "PGIA bias current against common mode", "Common mode / V", "Current / nA", lines)


@SWEEP.at(*TEMPERATURES)
def pgia_bias(dut):
    return dict(zip(("ISVP", "ISVN"), inputs.bias_currents(block(dut, "pgia.bias")), strict=True))


def test_bias_against_temperature(dut, check, shared):
    points = shared(SWEEP.run, dut).of(pgia_bias)
    curves.plot(dut, 8, "PGIA bias current against temperature", CELSIUS, "Current / nA", by_name(points))
    means = [(celsius, inputs.mean(tuple(amps.values()))) for celsius, amps in points]
    check("Figure 8: bias current drift", drift.per_degree(means), **as_table(dut, "pgia.bias_drift"))


def gain_errors(dut, name):
    dut.power("dual")
    stages = ends(dut, name).values()
    return {
        label(each): amplifier.gain_error(each, amplifier.gain(each, 10.0 / max(each.gain, 1.0)))
        for each in stages
    }


def common_mode_gains(dut, name):
    """The PGIA's at its input, the PGDA's at its output, as in the table."""
    span = dut.part.entry(f"{name}.cmrr_drift").conditions["delta_vcm"]
    measure = amplifier.common_mode_gain if name == "pgia" else amplifier.output_common_mode_gain
    stage = list(ends(dut, name).values())[-1]
    return {label(stage): measure(stage, span)}


GAIN_ERRORS = {name: SWEEP.at(*TEMPERATURES)(lambda dut, n=name: gain_errors(dut, n)) for name in BLOCKS}
LEAKS = {name: SWEEP.at(*TEMPERATURES)(lambda dut, n=name: common_mode_gains(dut, n)) for name in BLOCKS}


@figures(9, 19)
def test_gain_error_against_temperature(dut, check, shared, name, figure):
    lines = by_name(shared(SWEEP.run, dut).of(GAIN_ERRORS[name]))
    curves.plot(dut, figure, f"{name.upper()} gain error against temperature", CELSIUS, "Error / ppm", lines)
    for gain, points in lines.items():
        check(
            f"Figure {figure}: drift, {gain}", drift.per_degree(points), **as_table(dut, f"{name}.gain_drift")
        )


@figures(10, 20)
def test_cmrr_against_temperature(dut, check, shared, name, figure):
    ((gain, points),) = by_name(shared(SWEEP.run, dut).of(LEAKS[name])).items()
    changes = [(celsius, leak - curves.value_at(points, 25)) for celsius, leak in points]
    title = f"{name.upper()} CMRR against temperature, from 25 °C"
    curves.plot(dut, figure, title, CELSIUS, "Change / µV/V", {gain: changes})
    check(f"Figure {figure}: CMRR drift", drift.per_degree(points), **as_table(dut, f"{name}.cmrr_drift"))


@figures(11, 16)
def test_gain_against_frequency(dut, check, name, figure):
    lines = {}
    for suffix, stage in gains(dut, name).items():
        frequencies = [1e3, 10e3, *curves.decades(46.4e3, 4.64e6, 4)]
        ratios = ac_curves.gain(stage, frequencies, SINES[name])
        lines[label(stage)], corner = decibels(ratios), ac_curves.bandwidth(ratios)
        check(
            f"Figure {figure}: bandwidth, {label(stage)}",
            corner,
            **as_table(dut, f"{name}.bandwidth.{suffix}"),
        )
        assert nominal(ratios[0].size) == pytest.approx(stage.gain, rel=0.1), f"no {label(stage)} at 1 kHz"
    curves.plot(dut, figure, f"{name.upper()} gain against frequency", HERTZ, "Gain / dB", lines, log="x")


@pytest.mark.parametrize(
    ("name", "kind", "figure"),
    [("pgia", "cmrr", 12), ("pgia", "psrr", 13), ("pgda", "cmrr", 17), ("pgda", "psrr", 21)],
)
def test_rejection_against_frequency(dut, check, name, kind, figure):
    against = (ac_curves.COMMON_MODE,) if kind == "cmrr" else ("AVCC", "AVEE")
    lines = {}
    for suffix, stage in ends(dut, name).items():
        found = ac_curves.rejections(stage, curves.decades(10, 1e6, 2), SINES[name], *against)
        for source, points in found.items():
            line = label(stage) if kind == "cmrr" else f"{source}, {label(stage)}"
            lines[line] = points
            spec = f"pgia.{kind}.{suffix}" if name == "pgia" else f"pgda.{kind}"
            at, slowest = slowest_rejection(stage, spec, points)
            # The table gives the PGDA's at its output.
            slowest -= 20 * math.log10(stage.gain) if name == "pgda" else 0.0
            check(f"Figure {figure}: {kind.upper()} at {at}, {line}", slowest, **as_table(dut, spec))
    title = f"{name.upper()} {kind.upper()} against frequency, at the input"
    curves.plot(dut, figure, title, HERTZ, "Rejection / dB", lines, log="x")


@figures(14, 22)
def test_noise_against_frequency(dut, check, name, figure):
    lines = {}
    for suffix, stage in gains(dut, name).items():
        spec = f"{name}.noise.{suffix}"
        lines[label(stage)] = points = ac_curves.noise_density(stage, dut.part.entry(spec).expected)
        at_1k = curves.value_at(points, 1e3, log=True)
        check(f"Figure {figure}: noise at 1 kHz, {label(stage)}", at_1k, **as_table(dut, spec))
    title = f"{name.upper()} voltage noise at the input"
    curves.plot(dut, figure, title, HERTZ, "Density / nV/√Hz", lines, log="xy")
