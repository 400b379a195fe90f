import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_formation.circuit import sizing
from pytest_formation.circuit.behaviour import Comparator
from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier, clamp
from pytest_formation.circuit.form import across, form
from pytest_formation.circuit.netlist import Circuit, When
from pytest_formation.circuit.signals import Segments
from pytest_formation.circuit.small_signal import response
from pytest_formation.circuit.solver import NoSolution, Solver
from pytest_formation.circuit.transient import Transient

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
NETS = ["GND", "a", "b", "c", "d", "e"]
pairs = st.permutations(NETS).map(lambda nets: tuple(nets[:2]))
ohms = st.floats(0, 6).map(lambda exponent: 10**exponent)
volts = st.floats(-30, 30)
ALIVE = Rails("GND", "GND", form(1.0))


def network(resistors, diodes):
    circuit = Circuit()
    circuit.current("GND", "a", (circuit.input("drive") - "a") / 50)
    for net in NETS[1:]:
        circuit.resistor(net, "GND", 1e6)
    for (a, b), value in resistors:
        circuit.resistor(a, b, value)
    for anode, cathode in diodes:
        circuit.diode(anode, cathode, 0.6, 10.0)
    return Solver(circuit)


def solved(solver, drive):
    solver.set("drive", drive)
    return {net: solver.operating_point().read(net) for net in NETS}


@seeded
@given(st.lists(st.tuples(pairs, ohms), max_size=8), st.lists(pairs, max_size=6), volts)
def test_currents_sum_to_zero_at_every_net(resistors, diodes, drive):
    v = solved(network(resistors, diodes), drive)
    flows = [(a, b, (v[a] - v[b]) / value) for (a, b), value in resistors]
    flows += [(a, b, max(v[a] - v[b] - 0.6, 0) / 10) for a, b in diodes]
    flows += [(net, "GND", v[net] / 1e6) for net in NETS] + [("GND", "a", (drive - v["a"]) / 50)]
    for net in NETS[1:]:
        assert sum(amps * ((b == net) - (a == net)) for a, b, amps in flows) == pytest.approx(0, abs=1e-9)


@seeded
@given(st.lists(st.tuples(pairs, ohms), max_size=8), st.lists(pairs, max_size=6), st.lists(volts, min_size=2))
def test_a_circuit_without_memory_forgets_the_way_it_came(resistors, diodes, drives):
    travelled = network(resistors, diodes)
    for drive in drives:
        last = solved(travelled, drive)
    assert last == pytest.approx(solved(network(resistors, diodes), drives[-1]), abs=1e-5)


@seeded
@given(st.lists(st.tuples(pairs, ohms), max_size=8), pairs, volts)
def test_joined_nets_act_as_a_short(resistors, pair, drive):
    joined = network(resistors, [])
    joined.connect([pair])
    assert solved(joined, drive) == pytest.approx(
        solved(network([*resistors, (pair, 1e-4)], []), drive), abs=1e-2
    )


@seeded
@given(st.floats(1, 200), st.lists(volts, min_size=1, max_size=5))
def test_an_amplifier_has_its_gain_until_it_saturates(gain, drives):
    circuit = Circuit()
    error = circuit.input("drive") - form("out") / gain
    add_amplifier(circuit, "amp", error, "out", ALIVE, Stage(1e6, -4.0, 12.0))
    solver = Solver(circuit)
    for drive in drives:
        solver.set("drive", drive)
        assert solver.operating_point().read("out") == pytest.approx(min(max(gain * drive, -4), 12), abs=1e-4)


def test_rounding_at_one_corner_leaves_no_diode_conducting_backwards():
    circuit = Circuit()
    # |x| = -miss has no solution, but comes within rounding of one on either side of its corner.
    circuit.current("x", "GND", form("x") + circuit.input("miss", -0.01))
    circuit.clipped_current("x", "GND", form("x") * -2, low=0)
    circuit.current("GND", "rail", circuit.input("feed", 1e-3))
    circuit.resistor("rail", "GND", 10e9)
    circuit.diode("rail", "GND")
    solver = Solver(circuit)
    assert solver.operating_point().read("rail") == pytest.approx(0.61)
    solver.set("miss", 1e-7)
    solver.set("feed", 0.0)
    assert solver.operating_point().read("rail") == pytest.approx(0, abs=1e-6)


def test_a_stiff_clamp_does_not_hold_a_net_that_pulls_away_from_it():
    circuit = Circuit()
    # Between the clamps the feedback is positive, so the path from one to the other has a fold.
    circuit.current("GND", "x", form("x") + circuit.input("pull", -2.0))
    clamp(circuit, "x", -1.0, 1.0)
    circuit.capacitor("x", "GND", 1e-6)
    solver = Solver(circuit)
    solver.move_to(np.array([-1.1, *solver.inputs]))
    assert solver.operating_point().read("x") == pytest.approx(-1, abs=1e-6)
    solver.set("pull", 3.0)
    assert solver.operating_point().read("x") == pytest.approx(1, abs=1e-6)


def test_a_comparator_remembers():
    circuit = Circuit()
    circuit.behaviours.append(Comparator("high", circuit.input("drive"), rising=2.0, falling=1.0))
    circuit.selected("out", When("high"), 5.0, 0.0)
    solver = Solver(circuit)
    seen = []
    for drive in (1.5, 2.1, 1.5, 0.9, 1.5):
        solver.set("drive", drive)
        seen.append(round(solver.operating_point().read("out")))
    assert seen == [0, 5, 5, 0, 0]


def test_a_circuit_with_no_steady_state_says_so():
    circuit = Circuit()
    circuit.behaviours.append(Comparator("high", circuit.selected("out", When("high"), 0.0, 5.0), 3.0, 2.0))
    with pytest.raises(NoSolution, match="oscillates"):
        Solver(circuit).operating_point()


def test_a_delayed_edge_falls_between_the_steps():
    circuit = Circuit()
    circuit.behaviours.append(Comparator("high", circuit.input("drive"), 0.5, 0.5, delay=333e-9))
    circuit.selected("out", When("high"), 1.0, 0.0)
    ramp = {"drive": (Segments(((0.0, 0.0), (1e-6, 1.0))), 0.0)}
    times, values = Transient(Solver(circuit), 100e-9, [form("out")], ramp).advance(2e-6).samples
    assert times[np.argmax(values[:, 0] > 0.5)] == pytest.approx(833e-9, abs=3e-9)


@pytest.mark.parametrize("overshoot", [0.1, 0.4])
def test_a_follower_overshoots_as_it_was_sized_to(overshoot):
    circuit = Circuit()
    stage = Stage(1e6, -10.0, 10.0, ohms=sizing.ringing_for(overshoot) / (2e6 * math.pi * 1e-9))
    add_amplifier(circuit, "amp", across(circuit.input("drive"), "out"), "out", ALIVE, stage)
    circuit.capacitor("out", "GND", 1e-9)
    step = {"drive": (Segments(((0.0, 0.0), (1e-9, 0.01))), 0.0)}
    _, values = Transient(Solver(circuit), 2e-9, [form("out")], step).advance(3e-6).samples
    assert values.max() / 0.01 - 1 == pytest.approx(overshoot, rel=2e-3)


def test_a_follower_has_the_bandwidth_that_it_was_sized_to():
    circuit, ringing = Circuit(), 0.2
    unity = sizing.unity_for_bandwidth(3e6, ringing)
    stage = Stage(unity, -10.0, 10.0, ohms=ringing / (2 * math.pi * unity * 1e-10))
    add_amplifier(circuit, "amp", across(circuit.input("drive"), "out"), "out", ALIVE, stage)
    circuit.capacitor("out", "GND", 1e-10)
    solver = Solver(circuit)
    assert abs(solver.system.vector(form("out")) @ response(solver, "drive", 3e6)) == pytest.approx(
        0.5**0.5, rel=1e-4
    )
