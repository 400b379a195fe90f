"""The simulated module by itself, as its driver sees it."""

import math
from itertools import groupby

import numpy as np
import pytest

from pytest_formation.testplans.cn0352.rs485 import Charge, Discharge, Program, Protection, State, Stop

PATIENT = Protection(silence=600)


def started(rig, program, channel=0):
    module = rig.bus.module(255)
    module.configure(channel, program)
    module.start(channel)
    return module


def test_a_program_runs_through_every_state_for_each_cycle(make_rig):
    rig = make_rig(capacity_ah=0.3)
    rig.cells[0].state_of_charge = -0.024
    rig.cells[0].carry(0, 0)
    steps = (Discharge(1.0, 3.3), Discharge(0.5, 3.2), Discharge(0.1, 3.0))
    module = started(rig, Program(Charge(0.55, 4.2), steps, 2, Protection(max_celsius=80, silence=60)))
    seen = [module.read()[0]]
    while seen[-1].state is not State.IDLE:
        rig.clock.sleep(20)
        seen.append(module.read()[0])
    order = [key for key, _ in groupby((status.cycle, status.state) for status in seen)]
    assert order == [*((1, s) for s in range(1, 7)), *((2, s) for s in range(2, 7)), (2, State.IDLE)]
    assert seen[-1].stop is Stop.FINISHED
    amps = {1: 0.02, 2: 0.55, 4: -1.0, 5: -0.5, 6: -0.1}
    for status in seen[:-1]:
        if status.state is State.CONSTANT_VOLTAGE:
            assert status.volts == pytest.approx(4.2, rel=0.01)
        else:
            assert status.amps == pytest.approx(amps[status.state], rel=0.05)


def test_it_stops_by_itself_when_the_host_goes_silent(rig):
    module = started(rig, Program(discharge=(Discharge(1.0, 3.0),), protection=Protection(silence=10)))
    rig.clock.sleep(9)
    assert module.read()[0].state is State.DISCHARGE_1
    rig.clock.sleep(3600)
    assert module.read()[0].stop is Stop.HOST_SILENT
    assert rig.cells[0].discharged_ah * 3600 == pytest.approx(19, abs=0.2)


def test_requests_to_another_module_do_not_feed_the_watchdog(make_rig):
    rig = make_rig(ids=(255, 1))
    started(rig, Program(Charge(0.55, 4.2)))
    other = rig.bus.module(1)
    for _ in range(12):
        rig.clock.sleep(1)
        other.read()
    assert not any(rig.true_amps())


@pytest.mark.parametrize(
    ("change", "stop"),
    [
        ({"fitted": "missing"}, Stop.NO_CELL),
        ({"fitted": "reversed"}, Stop.REVERSED_CELL),
        ({"state_of_charge": 1.15}, Stop.OVERVOLTAGE),
        ({"celsius": 50, "ambient": 50}, Stop.OVERTEMPERATURE),
        ({"celsius": -5, "ambient": -5}, Stop.UNDERTEMPERATURE),
    ],
)
@pytest.mark.parametrize("program", [Program(Charge(0.55, 4.2)), Program(discharge=(Discharge(1, 3),))])
def test_it_protects_a_cell_without_the_host(rig, program, change, stop):
    module = started(rig, program)
    vars(rig.cells[0]).update(change)
    rig.clock.sleep(1)
    assert module.read()[0].stop is stop
    passed = rig.cells[0].charged_ah + rig.cells[0].discharged_ah
    module.start(0)
    rig.clock.sleep(1)
    assert (module.read()[0].stop, rig.cells[0].charged_ah + rig.cells[0].discharged_ah) == (stop, passed)


def test_an_open_thermistor_stops_the_channel(rig):
    module = started(rig, Program(Charge(0.55, 4.2)))
    rig.modules[0].channels[0].connector.thermistor_fitted = False
    status = module.read()[0]
    assert (status.stop, status.celsius) == (Stop.THERMISTOR_FAULT, -math.inf)


def test_a_heavy_load_heats_the_sink_and_speeds_up_the_fan(rig):
    module = started(rig, Program(discharge=(Discharge(2.0, 3.0),), protection=PATIENT))
    rig.clock.sleep(300)
    assert [status.fan_percent for status in module.read()] == [95] + [50] * 7


def test_noise_is_that_of_the_note(rig):
    module = rig.bus.module(255)
    samples = np.array([[status[4:] for status in module.read()] for _ in range(2000)])
    assert np.ptp(samples, axis=0).mean(axis=0) == pytest.approx([140e-6, 140e-6, 0.014], rel=0.08)
