"""Each circuit is written twice, once for the solver and once as a SPICE netlist."""

import math
import shutil
import subprocess

import numpy as np
import pytest

from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier
from pytest_formation.circuit.form import across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.signals import Segments
from pytest_formation.circuit.small_signal import noise_power, response
from pytest_formation.circuit.solver import Solver
from pytest_formation.circuit.transient import Transient

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

# 1 MHz, 0.5 V/µs, a gain of 1e5, ±10 V of swing, and 20 mA behind 100 Ω.
SPICE_AMPLIFIER = f"""
.subckt amplifier plus minus out
Bin 0 x I = max(min(v(plus) - v(minus), {0.5 / (2 * math.pi)}), -{0.5 / (2 * math.pi)})
Rx x 0 1e5 noisy=0
Cx x 0 {1 / (2e6 * math.pi)}
Bclamp x 0 I = 1e4 * (max(v(x) - 10, 0) + min(v(x) + 10, 0))
Bout 0 out I = max(min((v(x) - v(out)) / 100, 0.02), -0.02)
.ends
"""


def amplifier(circuit, name, plus, minus, out):
    stage = Stage(1e6, -10.0, 10.0, gain=1e5, slew=0.5e6, ohms=100.0, source=0.02, sink=0.02)
    add_amplifier(circuit, name, across(plus, minus), out, Rails("GND", "GND", form(1.0)), stage)


def driven_circuit():
    circuit = Circuit()
    circuit.current("GND", "in", (circuit.input("drive") - "in") * 1e6)
    return circuit


def instrumentation_amplifier():
    circuit = driven_circuit()
    amplifier(circuit, "a1", "in", "g1", "o1")
    amplifier(circuit, "a2", "GND", "g2", "o2")
    amplifier(circuit, "a3", "p", "n", "out")
    resistors = [("o1", "g1", 10e3), ("o2", "g2", 10e3), ("g1", "g2", 1e3), ("o1", "p", 10e3)]
    resistors += [("p", "GND", 20e3), ("o2", "n", 10e3), ("n", "out", 20e3), ("out", "GND", 600.0)]
    for a, b, ohms in resistors:
        circuit.resistor(a, b, ohms, celsius=27.0)
    circuit.capacitor("out", "GND", 2e-9)
    netlist = "X1 in g1 o1 amplifier\nX2 0 g2 o2 amplifier\nX3 p n out amplifier\nC1 out 0 2n\n"
    netlist += "".join(
        f"R{n} {a} {b.replace('GND', '0')} {ohms}\n" for n, (a, b, ohms) in enumerate(resistors)
    )
    return Solver(circuit), netlist


def rectifier():
    circuit = driven_circuit()
    circuit.diode("in", "out", drop=0.6, ohms=10.0)
    circuit.resistor("out", "GND", 1e3)
    circuit.capacitor("out", "GND", 10e-9)
    return Solver(circuit), "Bd in out I = max((v(in) - v(out) - 0.6) / 10, 0)\nR1 out 0 1k\nC1 out 0 10n\n"


def ngspice(tmp_path, netlist, source, commands):
    text = f"check\n{SPICE_AMPLIFIER}{netlist}Vin in 0 {source}\n.options reltol=1e-6\n"
    (tmp_path / "c.cir").write_text(f"{text}.control\n{commands}\nquit\n.endc\n.end\n", encoding="ascii")
    subprocess.run(["ngspice", "-b", "c.cir"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    return np.loadtxt(tmp_path / "out.txt").T


@pytest.mark.parametrize("build", [instrumentation_amplifier, rectifier])
def test_dc_transfer_through_saturation(build, tmp_path):
    solver, netlist = build()
    inputs, expected = ngspice(tmp_path, netlist, "0", "dc Vin -1 1 0.004\nwrdata out.txt v(out)")
    outputs = []
    for volts in inputs:
        solver.set("drive", volts)
        outputs.append(solver.operating_point().read("out"))
    assert np.ptp(expected) > 0.3
    np.testing.assert_allclose(outputs, expected, atol=2e-4)


def test_gain_and_phase(tmp_path):
    solver, netlist = instrumentation_amplifier()
    hertz, real, imaginary = ngspice(tmp_path, netlist, "0 ac 1", "ac dec 5 10 10meg\nwrdata out.txt v(out)")
    row = solver.system.vector(form("out"))
    gains = [row @ response(solver, "drive", each) for each in hertz]
    np.testing.assert_allclose(gains, real + 1j * imaginary, rtol=1e-3)


def test_noise_density(tmp_path):
    solver, netlist = instrumentation_amplifier()
    commands = "noise v(out) Vin dec 5 10 1meg\nsetplot noise1\nwrdata out.txt onoise_spectrum"
    hertz, expected = ngspice(tmp_path, netlist, "0 ac 1", commands)
    np.testing.assert_allclose(np.sqrt(noise_power(solver, form("out"), hertz)), expected, rtol=1e-3)


@pytest.mark.parametrize(("build", "volts"), [(instrumentation_amplifier, 0.4), (rectifier, 5.0)])
def test_large_pulse(build, volts, tmp_path):
    solver, netlist = build()
    points = ((0.0, 0.0), (1e-6, 0.0), (1.1e-6, volts), (40e-6, volts), (40.1e-6, 0.0))
    source = f"pwl({' '.join(f'{time} {level}' for time, level in points)})"
    times, expected = ngspice(tmp_path, netlist, source, "tran 10n 80u 0 10n\nwrdata out.txt v(out)")
    run = Transient(solver, 10e-9, [form("out")], {"drive": (Segments(points), 0.0)}).advance(80e-6)
    clock, values = run.samples
    error = np.abs(np.interp(times, clock, values[:, 0]) - expected)
    assert np.ptp(expected) > 4
    assert error.max() < 0.02 * np.ptp(expected)
    assert error.mean() < 5e-4 * np.ptp(expected)
