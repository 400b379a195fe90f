"""Whichever message a fault strikes, a reading is right or an error, and the next one is right."""

import pytest

from pytest_formation.drivers.catalog import find_model
from pytest_formation.errors import InputError, InstrumentError, OverloadError
from pytest_formation.uncertainty import nominal

KINDS = ["late", "silent", "drop", "empty", "garbled", "truncated", "unterminated", "overload", "error"]


def measure(bench, volts):
    if bench.model.role == "dmm":
        bench.apply(volts)
    else:
        bench.unit.force_voltage(volts, 1e-2)
    return nominal(bench.unit.voltage())


@pytest.mark.parametrize("interface", ["lan", "gpib"])
@pytest.mark.parametrize("kind", KINDS)
def test_no_fault_gives_a_wrong_value(rig, any_model, kind, interface):
    errors = 0
    for spared in range(4):
        bench = rig(any_model, interface=interface)
        bench.twin.inject(kind, after=spared)
        try:
            assert measure(bench, 1.0) == pytest.approx(1.0, abs=2e-3)
        except InstrumentError as error:
            assert str(error).startswith("bench_unit at ")
            assert str(error).isprintable()
            errors += 1
        bench.twin.faults.clear()
        assert measure(bench, 3.0) == pytest.approx(3.0, abs=1e-2)
    assert errors or kind == "overload" or (kind, interface) == ("unterminated", "gpib")


@pytest.mark.parametrize("kind", KINDS)
def test_make_safe_outlasts_one_fault(rig, smu_model, kind):
    for spared in range(4):
        bench = rig(smu_model)
        bench.unit.force_voltage(5.0, 1e-2)
        bench.twin.inject(kind, after=spared)
        bench.driver.make_safe()
        assert abs(bench.volts()) < 1e-6


def test_a_mute_source_is_still_told_to_turn_off(rig, smu_model):
    bench = rig(smu_model)
    bench.unit.force_voltage(5.0, 1e-2)
    bench.twin.inject("silent", times=1000)
    for action in (bench.unit.current, bench.driver.make_safe):
        with pytest.raises(InstrumentError, match="no reply"):
            action()
    assert abs(bench.volts()) < 1e-6


def test_a_lasting_overload_is_no_reading(rig, any_model):
    bench = rig(any_model)
    bench.twin.inject("overload", times=1000)
    with pytest.raises(OverloadError):
        measure(bench, 1.0)


@pytest.mark.parametrize("name", ["keithley_2450", "keithley_dmm6500"])
def test_tsp_mode_is_named(rig, name):
    bench = rig(name, reset=False)
    bench.twin.language = "TSP"
    with pytest.raises(InstrumentError, match="TSP mode; choose SCPI"):
        bench.driver.identify()


def test_a_2450_in_tsp_mode_is_still_made_safe(rig):
    bench = rig("keithley_2450")
    bench.unit.force_voltage(5.0, 1e-2)
    bench.twin.language = "TSP"
    bench.driver.make_safe()
    assert abs(bench.volts()) < 1e-6


def test_identity_says_simulated(rig, any_model):
    bench = rig(any_model)
    identity = bench.driver.identify()
    assert identity.simulated
    assert identity.serial == bench.twin.serial
    assert identity.model.lower() in any_model


def test_the_wrong_model_is_refused(rig):
    bench, model = rig("keithley_2400"), find_model("keithley_2450")
    with pytest.raises(InstrumentError, match=r"is not a keithley_2450.*MODEL 2400"):
        model.driver_class()(bench.driver.link, bench.clock, model, {}).identify()


def test_a_mistyped_option_gets_the_nearest(rig):
    with pytest.raises(InputError, match="did you mean 'rear'"):
        rig("keithley_2450", terminals="raer")


def test_a_reply_that_the_last_user_left_unread_is_passed_over(rig):
    bench = rig("keithley_2400", interface="serial", reset=False)
    bench.driver.link.resource.write(":SOUR:VOLT?")
    assert bench.driver.identify().model == "2400"
    assert bench.driver.ask(":SOUR:FUNC?") == "VOLT"
