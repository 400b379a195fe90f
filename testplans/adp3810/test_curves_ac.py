"""The Typical Performance Characteristics against frequency."""

import math
from dataclasses import replace

from pytest_formation.methods import ac_curves, curves, noise
from pytest_formation.methods.jig import Amplifier
from pytest_formation.methods.response import Sines, decibels, degrees, response, ripple_response
from pytest_formation.uncertainty import nominal

from . import charger, loops

FREQUENCIES = curves.decades(30, 30e3)
CHECKED_HERTZ = 300
# OUT follows the compensation capacitor, and slews about this fast.
OUT_SLEW = 600.0
PREAMP_SETTLES = 60.0


def open_loop_response(loop, check, figure, spec, net, to_input):
    """OUT over an amplifier's input, which is `to_input` times `net`, as the loop follows a sine."""
    dut = loop.dut
    dut.release("SET")
    sines = Sines(drive=0.5, output=0.5, slew=OUT_SLEW, offset=round(loop.setting, 3))
    ratios = response(dut, FREQUENCIES, sines, near=1.0, drive="SET", reference=net)
    turned = math.pi if nominal(to_input) < 0 else 0.0
    size = to_input * math.copysign(1, nominal(to_input))
    ratios = [replace(each, size=each.size / size, radians=each.radians + turned) for each in ratios]
    gain = decibels(ratios)
    title = f"{dut.part.entry(spec).section}: open-loop {{}} with 1 µF on COMP"
    curves.plot(dut, figure, title.format("gain"), "Frequency / Hz", "Gain / dB", {"gain": gain}, "x")
    phase = {"phase": degrees(ratios)}
    curves.plot(dut, figure, title.format("phase"), "Frequency / Hz", "Phase / degrees", phase, "x")

    # The capacitor and the resistance inside COMP make one pole, below which the table's gain holds.
    pole = 1 / (2 * math.pi * dut.part.constants["COMP_OHMS"] * nominal(dut.component("compensation")))
    typical = charger.limits(dut, spec)["typ"] - 20 * math.log10(CHECKED_HERTZ / pole)
    measured = curves.value_at(gain, CHECKED_HERTZ, log=True)
    check(f"{dut.part.entry(spec).section}: gain at {CHECKED_HERTZ} Hz", measured, typ=typical, unit="dB")


def test_current_amplifier_response(dut, check):
    conditions = dut.part.entry("current.gain").conditions
    loop = loops.close_current_loop(dut, conditions["VCTRL"], conditions["out"], "probe.out")
    inner = dut.part.constants["INNER_OHMS"]
    open_loop_response(loop, check, 10, "current.gain", "RCS", -inner / (inner + dut.component("r3")))


def test_voltage_amplifier_response(dut, check):
    loop = loops.close_voltage_loop(dut, dut.part.entry("voltage.gain").conditions["out"], "probe.out")
    open_loop_response(loop, check, 11, "voltage.gain", "BATTERY", dut.volts("VREF") / dut.volts("BATTERY"))


def test_reference_rejection(dut, check):
    preamp = noise.WIDE_PREAMP
    dut.close("probe.reference", "jig.preamp")
    dut.wait(PREAMP_SETTLES)
    points = []
    for ratio in ripple_response(dut, "VCC", FREQUENCIES, Sines(drive=2.0, output=1.0), preamp.output):
        gain = dut.component(preamp.name) * math.sqrt(noise.preamp_power_gain(dut, preamp, ratio.hertz))
        points.append(replace(ratio, size=gain / ratio.size))
    curves.plot(dut, 5, "Reference PSRR", "Frequency / Hz", "PSRR / dB", {"no load": decibels(points)}, "x")
    line = points[0].size ** -1 / dut.part.entry("reference.voltage").expected
    limits = charger.limits(dut, "reference.line_regulation")
    check(f"Line regulation at {points[0].hertz:g} Hz", line, **limits, unit="%/V")


def test_reference_noise_density(dut, check):
    entry = dut.part.entry("reference.noise_pp")
    reference = Amplifier(dut, ("probe.reference",), "differential", rest_volts=0.0)
    points = ac_curves.noise_density(reference, near=entry.expected / 100)
    curves.plot(dut, 6, "Reference noise", "Frequency / Hz", "Density / nV/√Hz", {"no load": points}, "xy")
    peak = noise.voltage_peak_to_peak(reference, near=entry.expected)
    dut.traces.pop()
    check(
        "Reference noise", getattr(peak, "reading", peak), **charger.limits(dut, entry.spec), unit=entry.unit
    )
