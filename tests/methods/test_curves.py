"""The sweeps against formulas, and against the values that a specimen is built with."""

import math

import pytest

from pytest_formation.errors import PartFault, RatingsError
from pytest_formation.methods import ac_curves, curves
from pytest_formation.methods.jig import Amplifier
from pytest_formation.methods.response import Sines, decibels, degrees, ripple_response
from pytest_formation.methods.temperature_sweep import TemperatureSweep
from pytest_formation.simulation.lab.defects import GrossFaults
from pytest_formation.simulation.models.specimen import parse_settings
from pytest_formation.uncertainty import nominal

SINES = Sines(4.0, 4.0, slew=1e6)


def values(points):
    return [nominal(value) for _, value in points]


def test_interpolation():
    points = [(1.0, 0.0), (10.0, math.nan), (100.0, 40.0)]
    assert curves.value_at(points, 10.0, log=True) == pytest.approx(20.0)
    assert curves.setting_at(points[::2], 10.0, log=True) == pytest.approx(10**0.5)
    with pytest.raises(PartFault, match="never passes through 50"):
        curves.setting_at(points, 50.0)


def test_an_op_amp_shows_what_it_was_built_with(ad8450):
    simulation, dut = ad8450
    built = ["opamp.gain_bandwidth=2", "opamp.cmrr=80", "opamp.psrr=90"]
    simulation.insert(1, parse_settings(dut.part, built))
    dut.power()
    op_amp = Amplifier(dut, ("opamp",))
    ratios = ac_curves.open_loop_gain(op_amp, [2e3, 200e3], SINES)
    assert values(decibels(ratios)) == pytest.approx([60, 20], abs=0.5)
    assert values(degrees(ratios)) == pytest.approx([-90, -90], abs=2)
    found = ac_curves.rejections(op_amp, [10, 10e3, 100e3], SINES, ac_curves.COMMON_MODE, "AVEE")
    slowest, *beyond_the_bridge = values(found[ac_curves.COMMON_MODE])
    assert slowest == pytest.approx(80, abs=0.5) and all(map(math.isnan, beyond_the_bridge))
    slow, fast, fastest = values(found["AVEE"])
    assert (slow, fast - fastest) == (pytest.approx(90, abs=0.5), pytest.approx(20, abs=1.5))
    assert simulation.overstress.take() is None


def test_ripple_that_would_pass_a_rating_is_refused(ad8450):
    _, dut = ad8450
    dut.power()
    dut.set_rails(AVCC=30.8)
    with pytest.raises(RatingsError, match="above its rating"):
        ripple_response(dut, "AVCC", [1e3], SINES)
    assert not dut.bench.drives


def test_ripple_that_never_arrives_is_no_rejection(ad8450):
    simulation, dut = ad8450
    stuck = {dut.board.relay("ripple.AVCC").channel: False}
    simulation.insert(1, faults=GrossFaults(stuck=stuck))
    dut.power()
    with pytest.raises(PartFault, match="does not show"):
        ac_curves.rejections(Amplifier(dut, ("opamp",)), [100, 10e3], SINES, "AVCC")


def test_each_temperature_is_visited_once_and_a_fault_stays_with_its_measurement(ad8450):
    _, dut = ad8450
    sweep, visits = TemperatureSweep(), []

    @sweep.at(85, 25)
    def broken(dut):
        visits.append(dut.bench.celsius)
        raise PartFault("no value")

    @sweep.at(85, -40, 25)
    def celsius(dut):
        visits.append(dut.bench.celsius)
        return dut.temperature()

    readings = sweep.run(dut)
    assert visits == [25, 25, -40, 85, 85] and dut.bench.celsius == 25
    assert values(readings.of(celsius)) == pytest.approx([-40, 25, 85], abs=2)
    with pytest.raises(PartFault, match="no value"):
        readings.of(broken)
