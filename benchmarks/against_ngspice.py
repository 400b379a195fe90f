"""One circuit of eleven amplifiers, solved by the engine and, element for element, by ngspice."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier
from pytest_formation.circuit.form import GROUND, UNITY, Form, across, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.signals import Segments
from pytest_formation.circuit.solver import Solver
from pytest_formation.circuit.transient import Transient

LEVELS = np.random.default_rng(0).uniform(-2, 2, 500)
PULSE = ((0.0, 0.0), (1e-6, 0.0), (1.1e-6, 2.0), (20e-6, 2.0), (20.1e-6, 0.0))
STEP, STEPS = 20e-9, 2000
OUTPUT = "out10"


def chain() -> Circuit:
    """Slew-limited, clamped and current-limited stages with a gain of 1.1 each."""
    circuit, signal = Circuit(), "in"
    circuit.current(GROUND, "in", (circuit.input("drive") - "in") / 50)
    stage = Stage(3e6, -12.0, 12.0, gain=1e6, slew=1e6)
    for number in range(11):
        out, tap = f"out{number}", f"tap{number}"
        add_amplifier(
            circuit, f"a{number}", across(signal, tap), out, Rails(GROUND, GROUND, form(1.0)), stage
        )
        circuit.resistor(out, tap, 1e3)
        circuit.resistor(tap, GROUND, 10e3)
        circuit.capacitor(out, GROUND, 100e-12)
        signal = out
    return circuit


def netlist(circuit: Circuit) -> str:
    """What is linear becomes a native element, so that ngspice is not slowed by expressions."""

    def net(name: str) -> str:
        return "0" if name == GROUND else name.replace(".", "_").replace("$", "")

    def text(value: Form) -> str:
        return (
            "+".join(f"({k!r})" + ("" if n == UNITY else f"*v({net(n)})") for n, k in value.terms.items())
            or "0"
        )

    lines = []
    for flow in circuit.flows:
        for name, factor in flow.amount.terms.items():
            lines.append(f"G{len(lines)} {net(flow.source)} {net(flow.sink)} {net(name)} 0 {factor!r}")
    for each in circuit.charges:
        lines.append(f"C{len(lines)} {net(each.source)} {net(each.sink)} {each.amount.terms[each.source]!r}")
    for clip in circuit.clips:
        amount = text(clip.amount)
        amount = amount if clip.low is None else f"max({amount},{text(clip.low)})"
        amount = amount if clip.high is None else f"min({amount},{text(clip.high)})"
        lines.append(f"B{len(lines)} {net(clip.source)} {net(clip.sink)} I={amount}")
    return "\n".join(lines)


def ngspice(source: str, commands: str) -> tuple[float, np.ndarray]:
    """Seconds beyond those of starting and reading the circuit, and what it wrote to out.txt."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for control in ("", commands):
            deck = f"chain\n{netlist(chain())}\nVdrive drive 0 {source}\n"
            deck += f".control\n{control}\nquit\n.endc\n.end\n"
            Path(folder, "chain.cir").write_text(deck, encoding="ascii")
            began = time.perf_counter()
            subprocess.run(["ngspice", "-b", "chain.cir"], cwd=folder, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
        return seconds[1] - seconds[0], np.loadtxt(Path(folder, "out.txt")).T


def compare() -> Iterator[tuple[str, float, float, float]]:
    """Each analysis: our seconds, ngspice's, and the greatest difference in volts."""
    threadpool_limits(1)
    solver, ours = Solver(chain()).operating_point(), []
    began = time.perf_counter()
    for level in LEVELS:
        solver.set("drive", level)
        ours.append(solver.operating_point().read(OUTPUT))
    seconds = time.perf_counter() - began
    each = f"op\nwrdata out.txt v({OUTPUT})\ndestroy all"
    theirs, (_, volts) = ngspice(
        "0", "set appendwrite\n" + "\n".join(f"alter Vdrive {v}\n{each}" for v in LEVELS)
    )
    yield "A new operating point", seconds / len(LEVELS), theirs / len(LEVELS), np.abs(ours - volts).max()

    began = time.perf_counter()
    run = Transient(solver, STEP, [form(OUTPUT)], {"drive": (Segments(PULSE), 0.0)}).advance(STEP * STEPS)
    seconds = time.perf_counter() - began
    source = f"pwl({' '.join(f'{when} {level}' for when, level in PULSE)})"
    theirs, (times, volts) = ngspice(
        source, f"tran {STEP} {STEP * STEPS} 0 {STEP}\nwrdata out.txt v({OUTPUT})"
    )
    clock, values = run.samples
    yield (
        f"A slewing pulse, {STEPS} steps",
        seconds,
        theirs,
        np.abs(np.interp(times, clock, values[:, 0]) - volts).max(),
    )
