"""Each general method, on netlists that know nothing of it, against a testbench that shares no code."""

import math
import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from pytest_formation.drivers.roles import Window
from pytest_formation.methods import (
    ac_curves,
    amplifier,
    curves,
    frequency,
    inputs,
    leakage,
    noise,
    operating,
    ranges,
    regulation,
    steps,
)
from pytest_formation.methods.response import Sines
from pytest_formation.uncertainty import nominal

from .comparison import IN_AMP, OP_AMP, OP_AMP_PINS, REFERENCE, Model, socketed

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

MODELS = Path(__file__).with_name("models")
IN_AMP_PINS = (*OP_AMP_PINS, "REF", "RGP", "RGN")
SWEEPS = (("board.toml", '["amplifier_jig"]', '["amplifier_jig", "sweep_jig"]'),)
# A divider that cancels the signal, and a helper that shifts the reference pin by 1.5 V.
BRIDGE = """relays.bridge = [["DRIVE_P", "ARM"], ["NULL_P", "JIG_OUT"]]
resistors.upper = { nets = ["ARM", "NULL_N"], ohms = 40e3 }
resistors.lower = { nets = ["NULL_N", "GND"], ohms = 10e3 }
relays.shift = [["REF", "SHIFT"]]
amplifiers.shift = { plus = "HELPER_POS", minus = "GND", output = "SHIFT", gain = 0.1, bandwidth = 1e3, \
rails = ["HELPER_NEG", "HELPER_POS"] }
parking"""
DIFFERENCE = (
    ("board.toml", "parking", BRIDGE),
    ("board.toml", 'columns = ["INP"', 'columns = ["NULL_P", "NULL_N", "INP"'),
    ("part.toml", '{ pins = ["INP", "INN", ', '{ pins = ["INP", "INN"], min = -40, max = 40 },\n{ pins = ['),
)
# One honest value in twenty lies outside its uncertainty, so a miss is tried on other benches.
ATTEMPTS = 3


def delay(s):
    s.amp.wire()
    return steps.delay(s.dut, s.mid, s.mid + 0.1, 2e-7, Window(-0.05, 0.15, ac_coupled=True))


def edge_time(s):
    s.amp.wire()
    return steps.edge_time(s.dut, s.mid, s.mid + 0.1, 2e-6, Window(-0.05, 0.15, ac_coupled=True))


def pin_current(s):
    s.dut.force("INN", s.mid)
    return leakage.pin_current(s.dut, "INP", s.mid, 1e-6)


def nonlinearity(s):
    s.amp.wire("bridge")
    return amplifier.nonlinearity(s.amp, 1.0, lambda volts: s.amp.drive(5 * volts).forced() / 5, 1.0)


def least_supply(s):
    usual = nominal(regulation.voltage(s.dut, "OUT"))

    def functions():
        return nominal(regulation.voltage(s.dut, "OUT")) > 0.99 * usual

    corners = (lambda volts: {"VIN": volts},) * 2
    return operating.supply_range(s.dut, s.entry(4.0, 5.0), corners, functions, 2.0)["min"]


def only(points):
    return points[0][1]


def bridged(s):
    return Sines(drive=s.span / 10, output=s.span / 10)


CURVES = {
    "curve of open-loop gain": (
        lambda s: ac_curves.open_loop_gain(s.amp, [1e4], bridged(s))[0].size,
        lambda t, s: t.open_loop_at(1e4),
    ),
    "curve of gain": (
        lambda s: ac_curves.gain(s.amp, [1e5], Sines(0.04, 0.04))[0].size,
        lambda t, s: t.gain(1e5),
    ),
    "curve of output impedance": (
        lambda s: only(ac_curves.output_impedance(s.amp, [1e5], Sines(1.0, 1.0))),
        lambda t, s: t.output_impedance(1e5),
    ),
    "curve of noise": (
        lambda s: ac_curves.noise_density(s.amp, 1e-8)[-1][1],
        lambda t, s: math.sqrt(t.noise_power(t.driven(), 5e3, 1e4)),
    ),
    "error against common mode": (
        lambda s: only(curves.against_common_mode(s.amp, [s.mid + s.step])),
        lambda t, s: t.error(s.mid + s.step),
    ),
    "common-mode impedance": (
        lambda s: inputs.high_common_mode_impedance(s.amp, s.step),
        lambda t, s: t.common_mode_impedance(s.step),
    ),
    "loaded swing": (
        lambda s: s.at_rail(ranges.swing(s.amp, "jig.load_2k"), "max"),
        lambda t, s: t.swing(1, 2e3),
    ),
}
BIPOLAR = {
    "current noise": (
        lambda s: noise.current_density(s.amp, 100.0, 1e-13),
        lambda t, s: t.current_noise_density(70, 130),
    ),
    "current noise, 0.1 to 10 Hz": (
        lambda s: noise.current_peak_to_peak(s.amp, 5e-12),
        lambda t, s: t.current_noise_peak_to_peak(),
    ),
    "bandwidth after a peak": (
        lambda s: frequency.bandwidth(s.amp, 2e6),
        lambda t, s: t.corner(f"{t.driven()};Cload out 0 60p", 1e4),
    ),
    "load capacitance": (
        lambda s: steps.load_capacitance(
            s.amp, replace(s.entry(0, 1e-9, overshoot=0.4), min=None, typ=None, unit="F")
        ),
        lambda t, s: t.load_capacitance(0.4, 1e-5),
    ),
}
CMOS = {
    # The bipolar part rejects more than the bridge does.
    "curve of common-mode rejection": (
        lambda s: only(
            ac_curves.rejections(s.amp, [100.0], bridged(s), ac_curves.COMMON_MODE)["common mode"]
        ),
        lambda t, s: t.common_mode_rejection_at(100.0),
    ),
    "current into a pin": (pin_current, lambda t, s: t.bias("p")),
    "delay": (delay, lambda t, s: t.small_step(0.1, 2e-6)[0]),
    "edge time": (edge_time, lambda t, s: t.small_step(0.1, 2e-6)[1]),
}
INSTRUMENT = {
    "differential impedance": (
        lambda s: inputs.high_differential_impedance(
            replace(s.amp, relays=("amp", "off_matrix"), gain=1.0), s.step
        ),
        lambda t, s: t.mutual_impedance(),
    ),
    "input range": (
        lambda s: ranges.common_mode_range(s.amp, s.about_middle(error=1e-3))["max"],
        lambda t, s: t.input_range(1, 1e-3, 3e-3),
    ),
    "reference range": (
        lambda s: ranges.reference_range(s.amp, s.about_middle(error=0.1), "REF")["max"],
        lambda t, s: t.reference_range(s.high + 0.3, min(2.5, s.span / 4), 0.1),
    ),
    "gain from the reference": (
        lambda s: amplifier.level_shift_scale(s.amp, "REF"),
        lambda t, s: t.reference_gain(s.step),
    ),
    "output impedance": (
        lambda s: frequency.output_impedance(s.amp, 1e4, 0.3),
        lambda t, s: t.output_impedance(1e4),
    ),
}
DIFFERENCE_AMPLIFIER = {
    "gain error": (
        lambda s: amplifier.gain_error(s.amp, amplifier.gain(s.amp, 5.0)),
        lambda t, s: t.dc_gain(5.0) / 0.2 - 1,
    ),
    "output offset": (lambda s: amplifier.output_offset(s.amp), lambda t, s: t.output(0.0)),
    "cmrr": (
        lambda s: amplifier.cmrr(replace(s.amp, common_mode_ohms=60e3), 20.0),
        lambda t, s: t.cmrr(20.0),
    ),
    "nonlinearity": (nonlinearity, lambda t, s: t.nonlinearity(1.0)),
    "level shift": (
        lambda s: amplifier.level_shift(s.amp, "shift") / s.dut.volts("REF"),
        lambda t, s: t.reference_gain(0.75),
    ),
    "tied impedance": (lambda s: inputs.common_mode_impedance(s.amp), lambda t, s: t.tied_impedance()),
    "floating impedance": (
        lambda s: inputs.differential_impedance(s.amp),
        lambda t, s: t.floating_impedance(),
    ),
    "differential range": (
        lambda s: ranges.differential_range(s.amp, s.entry(-10, 10, error=0.5), (-28.0, 28.0))["max"],
        lambda t, s: t.differential_range(28.0, 0.2, 0.5),
    ),
    "overvoltage": (
        lambda s: ranges.overvoltage_range(s.dut, s.entry(-20, 20, current=1e-3), "INP")["max"],
        lambda t, s: t.overvoltage(40.0, 1e-3),
    ),
}
REGULATOR = {
    "least supply": (least_supply, lambda t, s: t.least_supply(0.01, 2.0)),
}
BENCHES = {
    "bipolar": (Model(MODELS / "bipolar.sub", "BIPOLAR", edits=SWEEPS), OP_AMP | CURVES | BIPOLAR),
    "cmos at 1.8 V": (Model(MODELS / "cmos.sub", "CMOS", supply="1.8", edits=SWEEPS), OP_AMP | CURVES | CMOS),
    "in-amp": (Model(MODELS / "amplifiers.lib", "INAMP", "inamp", pins=IN_AMP_PINS), IN_AMP | INSTRUMENT),
    "in-amp at 1.8 V": (
        Model(MODELS / "amplifiers.lib", "INAMP", "inamp", "1.8", IN_AMP_PINS),
        IN_AMP | INSTRUMENT,
    ),
    "difference": (
        Model(MODELS / "amplifiers.lib", "DIFFAMP", "inamp", "+-5", IN_AMP_PINS[:6], DIFFERENCE),
        DIFFERENCE_AMPLIFIER,
    ),
    "reference": (
        Model(MODELS / "reference.sub", "REFERENCE", "reference", "5", ("VIN", "GND", "OUT")),
        REFERENCE | REGULATOR,
    ),
}
# A bound, or an uncertainty near the value's size, agrees with nearly anything. Only these may be so.
VAGUE = {
    # They are next to zero.
    *(("bipolar", name) for name in ("offset", "error against common mode")),
    *((model, "offset drift") for model in ("in-amp", "in-amp at 1.8 V")),
    ("cmos at 1.8 V", "swing, low"),
    ("in-amp at 1.8 V", "supply current"),
    # The rail's limit, or the pin's rating, comes first.
    ("cmos at 1.8 V", "short circuit, source"),
    *((model, "reference range") for model in ("in-amp", "in-amp at 1.8 V")),
    # The jig's capacitance moves it by a share that is not known.
    ("bipolar", "bandwidth after a peak"),
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    opened = {}
    with ExitStack() as stack:

        def get(name):
            if name not in opened:
                opened[name] = stack.enter_context(
                    socketed(BENCHES[name][0], tmp_path_factory.mktemp("part") / "p")
                )
            return opened[name]

        yield get


@pytest.mark.parametrize(
    ("model", "name"), [(model, name) for model, each in BENCHES.items() for name in each[1]]
)
def test_a_method_agrees_with_the_testbench_within_its_uncertainty(bench, model, name):
    outcomes = []
    while len(outcomes) < ATTEMPTS and not any(each.agrees for each in outcomes):
        outcomes.append(bench(model).compare(name, *BENCHES[model][1][name], attempt=len(outcomes)))
    last = outcomes[-1]
    print(*outcomes, sep="\n")
    assert last.agrees
    assert (model, name) in VAGUE or (not last.relation and last.uncertainty < 0.3 * abs(last.truth))
