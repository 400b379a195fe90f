"""What no instrument could accept is the test's mistake, and never missing equipment."""

from math import inf, nan

import pytest

from pytest_formation import Aperture, Capture, InputError, MissingEquipment, Trigger, Window

SEEN = {1: Window(0, 1)}
MISTAKES = [
    ("compliance", lambda dut: dut.smu().force_current(-1e-6, compliance=-3.0)),
    ("compliance", lambda dut: dut.smu().force_voltage(1.0, 0.0)),
    ("compliance", lambda dut: dut.smu().probe(1e-6, nan)),
    ("compliance", lambda dut: dut.smu().probe(1e-6, -1.0)),
    ("compliance", lambda dut: dut.supply().force_voltage(1.0, -0.1)),
    ("compliance", lambda dut: dut.force("ISET", 1.0, -0.1)),
    ("compliance", lambda dut: dut.force_current("ISET", 1e-6, 0)),
    ("amps", lambda dut: dut.smu().force_current(nan, 1.0)),
    ("volts", lambda dut: dut.supply().force_voltage(-1.0)),
    ("expected", lambda dut: dut.dmm().voltage(expected=nan)),
    ("expected", lambda dut: dut.volts("VREF", care=Aperture(), expected=inf)),
    ("care", lambda dut: dut.volts("VREF", care="best")),
    ("care", lambda dut: dut.dmm().voltage("explore")),
    ("care", lambda dut: dut.rail_current("AVCC", "Fine")),
    ("hertz", lambda dut: dut.generator().sine(0, 1.0)),
    ("hertz", lambda dut: dut.generator().square(-1e3, 0, 1)),
    ("hertz", lambda dut: dut.generator().ramp(nan, 0, 1)),
    ("peak_to_peak", lambda dut: dut.generator().sine(1e3, -1.0)),
    ("offset", lambda dut: dut.generator().sine(1e3, 1.0, nan)),
    ("low", lambda dut: dut.generator().square(1e3, 1, 0)),
    ("low", lambda dut: dut.generator().ramp(1e3, 1, 1)),
    ("duty", lambda dut: dut.generator().square(1e3, 0, 1, 50)),
    ("duty", lambda dut: dut.generator().square(1e3, 0, 1, 0)),
    ("width", lambda dut: dut.generator().pulse(0, 1, 0)),
    ("active", lambda dut: dut.generator().pulse(1, 1, 1e-3)),
    ("count", lambda dut: dut.generator().pulse(0, 1, 1e-3, count=0)),
    ("period", lambda dut: dut.generator().pulse(0, 1, 1e-3, period=1e-3)),
    ("period", lambda dut: dut.generator().pulse(0, 1, 1e-3, period=-1)),
    ("number", lambda dut: dut.smu(0)),
    ("number", lambda dut: dut.dmm(-1)),
    ("number", lambda dut: dut.generator(1.5)),
    ("number", lambda dut: dut.scope().channel(0)),
    ("celsius", lambda dut: dut.set_temperature(nan)),
    ("celsius", lambda dut: dut.chamber().go_to(-300)),
    ("AVCC", lambda dut: dut.set_rails(AVCC=nan)),
    ("seconds", lambda dut: dut.wait(nan)),
    ("nplc", lambda dut: Aperture(0)),
    ("nplc", lambda dut: Aperture(nan)),
    ("samples", lambda dut: Aperture(1, 0)),
    ("low", lambda dut: Window(1, 0)),
    ("high", lambda dut: Window(0, nan)),
    ("channel", lambda dut: Trigger(0, 0.5)),
    ("level", lambda dut: Trigger(1, nan)),
    ("slope", lambda dut: Trigger(1, 0.5, "up")),
    ("windows", lambda dut: Capture({}, 1e-3)),
    ("channel", lambda dut: Capture({0: Window(0, 1)}, 1e-3)),
    ("duration", lambda dut: Capture(SEEN, 0)),
    ("before", lambda dut: Capture(SEEN, 1e-3, before=10)),
    ("points", lambda dut: Capture(SEEN, 1e-3, points=0)),
]
BEYOND_THIS_STATION = [
    lambda dut: dut.smu(9),
    lambda dut: dut.smu().force_voltage(1.0, 1e-12),
    lambda dut: dut.supply().force_voltage(100.0),
    lambda dut: dut.dmm().voltage(expected=1e4),
    lambda dut: dut.generator().sine(1e9, 1.0),
    lambda dut: dut.generator().square(1e3, 0, 1, 1e-6),
    lambda dut: dut.generator().pulse(0, 1, 1e-10),
    lambda dut: dut.scope().capture(Capture({8: Window(0, 1)}, 1e-3)),
]


@pytest.fixture
def dut(ad8450):
    _, dut = ad8450
    dut.power()
    dut.wait(0)
    # The ratings guard must not be what refuses.
    dut.bench.guard.allow_stress = True
    return dut


def test_each_mistake_is_named_with_its_remedy(dut):
    for name, call in MISTAKES:
        with pytest.raises(InputError, match=f": {name} cannot be .*; give "):
            call(dut)
        assert not dut.bench.drives
        dut.reset()


def test_what_a_better_instrument_could_do_is_still_missing_equipment(dut):
    for call in BEYOND_THIS_STATION:
        with pytest.raises(MissingEquipment):
            call(dut)
        dut.reset()


def test_odd_arguments_that_have_a_meaning_are_taken(dut):
    dut.wait(-1e-3)
    dut.smu().force_voltage(-1.0)
    dut.supply().force_voltage(0.0)
    dut.generator().pulse(1, 0, 1e-3)
    dut.dmm().voltage(Aperture(inf), expected=-2.5)
    dut.scope().capture(Capture({1: Window(0, 0)}, 1e-3, before=0, points=1))


def test_a_mistake_ends_the_run_in_error(user_pytest, tmp_path):
    (tmp_path / "test_own.py").write_text("def test_own(smu):\n    smu.force_current(-1e-6, -3.0)\n", "utf-8")
    run = user_pytest("--dut=adp3811", "test_own.py")
    assert (run.status, run.about["verdict"]) == (1, "error")
    assert run.rows[0]["note"] == "smu1: compliance cannot be -3.0; give a size above zero, with no sign"
