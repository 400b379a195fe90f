import math

import numpy as np
import pytest

from pytest_formation.circuit.form import GROUND, form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.solver import Solver
from pytest_formation.circuit.switching import PushPull, Sequencer, Threshold
from pytest_formation.circuit.transient import Transient

OHMS, FARADS = 1e3, 1e-9


def driven_rc(mean=0.0):
    circuit = Circuit()
    circuit.current(GROUND, "supply", (5 - form("supply")) * 1e6)
    circuit.resistor("out", "cap", OHMS - 1)
    circuit.capacitor("cap", GROUND, FARADS)
    return circuit, PushPull(circuit, "out", "supply", GROUND, 1.0, 1.0, mean)


class Relaxation(Sequencer):
    """Charges to two thirds of the supply, and discharges to one third."""

    def __init__(self, drive):
        super().__init__([Threshold("full", "cap", 10 / 3, 5 / 3)])
        self.drive, self.flips = drive, []

    def begin(self, state):
        super().begin(state)
        self.drive.drive(state, True)

    def flipped(self, state, flag):
        self.flips.append(state.time)
        self.drive.drive(state, not state.is_set(flag))


def test_a_relaxation_oscillator_has_its_textbook_period():
    circuit, drive = driven_rc()
    circuit.behaviours.append(oscillator := Relaxation(drive))
    Transient(Solver(circuit), 5e-9, []).advance(8e-6)
    assert np.diff(oscillator.flips[::2]) == pytest.approx(2 * math.log(2) * OHMS * FARADS, rel=1e-3)


def test_a_long_quiet_stretch_is_skipped_and_ends_on_time():
    circuit, _ = driven_rc()
    circuit.capacitor("ramp", GROUND, 1e-9)
    circuit.current(GROUND, "ramp", circuit.input("amps"))
    times = []

    class Timer(Sequencer):
        def begin(self, state):
            self.at("start", 1e-4, lambda state: state.set("amps", 1e-6))
            self.once_positive("full", form("ramp") - 0.5, lambda state: times.append(state.time))

    circuit.behaviours.append(Timer())
    clock, volts = Transient(Solver(circuit), 1e-9, [form("ramp")]).advance(1e-3).samples
    assert times == pytest.approx([6e-4], rel=1e-4)
    assert np.interp(9e-4, clock, volts[:, 0]) == pytest.approx(0.8, rel=1e-4)
    assert len(clock) < 20_000


def test_an_averaged_output_stands_at_its_mean():
    circuit, drive = driven_rc(mean=form("supply") * 0.3)
    solver = Solver(circuit)
    drive.average(solver)
    assert solver.operating_point().read("cap") == pytest.approx(1.5)
