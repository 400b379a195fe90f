import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from uncertainties import ufloat

from pytest_formation.datasheet.entry import Entry
from pytest_formation.datasheet.level import Level
from pytest_formation.errors import InputError
from pytest_formation.results.judge import describe, judge, judge_check, tolerance, unmeasured
from pytest_formation.results.wording import rounded
from pytest_formation.uncertainty import Beyond

RAILS = {"AVCC": 15.0, "AVEE": -15.0}
OFFSET = Entry("amp.offset", "Amp", "Offset", "µV", "limit", Level(-100), Level(5), Level(100))
CMRR = Entry("amp.cmrr", "Amp", "CMRR", "dB", "limit", min=Level(100))
NOISE = Entry("amp.noise", "Amp", "Noise", "µV", "typical", typ=Level(9))
SWING = Entry(
    "amp.swing",
    "Amp",
    "Swing",
    "V",
    "capability",
    Level(1.5, (("AVEE", 1),)),
    None,
    Level(-1.5, (("AVCC", 1),)),
)


def reading(value, expanded):
    return ufloat(value, expanded / 2)


@pytest.mark.parametrize(
    ("volts", "verdict"),
    [(0, "pass"), (100e-6, "pass"), (-100e-6, "pass"), (100.001e-6, "fail"), (-100.001e-6, "fail")],
)
def test_limits_are_inclusive(volts, verdict):
    assert judge(OFFSET, volts, RAILS).verdict == verdict


def test_a_row_is_in_the_entrys_unit():
    row = judge(OFFSET, reading(31e-6, 2e-6), RAILS)
    assert (row.value, row.uncertainty, row.min, row.typ, row.max, row.margin) == (31, 2, -100, 5, 100, 69)


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(-99999, 99999), st.sampled_from([("mV", -3), ("µA", -6), ("nA", -9), ("%", -2)]))
def test_a_value_equal_to_its_bound_passes_in_any_unit(hundredths, unit):
    name, exponent = unit
    bound, si = hundredths / 100, float(f"{hundredths}e{exponent - 2}")
    assert judge_check("x", si, min=bound, max=bound, unit=name).verdict == "pass"


@pytest.mark.parametrize(
    ("end", "reach", "verdict", "limits"),
    [
        ("max", 13.5, "pass", (13.5, None)),
        ("max", 14.2, "pass", (13.5, None)),
        ("max", 13.4, "fail", (13.5, None)),
        ("min", -14.2, "pass", (None, -13.5)),
        ("min", -13.4, "fail", (None, -13.5)),
    ],
)
def test_a_capability_must_reach_its_bound(end, reach, verdict, limits):
    row = judge(SWING, reach, RAILS, end=end)
    assert (row.verdict, (row.min, row.max), row.case) == (verdict, limits, f"amp.swing-{end}")


def test_a_case_names_its_own_conditions_and_a_drift_all_its_temperatures():
    sweeps = {"gain": (26, 66), "temperature": (-40, 85)}
    entry = replace(OFFSET, conditions_text="tied; gain = 26|66; temperature = -40|85", sweeps=sweeps)
    plain, drift = (judge(replace(entry, drift=drift).cases()[-1], 0.0, RAILS) for drift in (False, True))
    assert (plain.conditions, plain.temperature_c) == ("tied; gain = 66; temperature = 85", 85)
    assert (drift.case, drift.conditions) == ("amp.offset-gain=66", "tied; temperature = -40|85; gain = 66")


def test_a_range_needs_its_end_named():
    with pytest.raises(InputError, match="end='min' or end='max'"):
        judge(SWING, 0.0, RAILS)


@pytest.mark.parametrize("entry", [OFFSET, CMRR, NOISE])
@pytest.mark.parametrize("bad", [None, math.nan, math.inf, -math.inf, ufloat(1e-6, math.nan), "OVLD"])
def test_no_number_is_an_error(entry, bad):
    row = judge(entry, bad, RAILS)
    assert (row.verdict, row.value) == ("error", None)
    assert "reading" in row.note


def test_a_typical_never_fails_and_says_when_it_is_lost_in_the_uncertainty():
    assert judge(NOISE, 1.0, RAILS).verdict == "typical"
    lost = judge(NOISE, reading(3e-6, 40e-6), RAILS)
    assert (lost.verdict, lost.note) == ("typical", "the bench cannot resolve it")


@pytest.mark.parametrize(
    ("entry", "value", "relation", "verdict"),
    [
        (CMRR, 120, ">=", "pass"),
        (CMRR, 90, ">=", "error"),
        (CMRR, 120, "<=", "error"),
        (CMRR, 100, "<=", "error"),
        (CMRR, 90, "<=", "fail"),
        (OFFSET, 0, ">=", "error"),
        (OFFSET, -200e-6, ">=", "error"),
        (OFFSET, 200e-6, ">=", "fail"),
    ],
)
def test_a_bound_decides_only_if_all_beyond_it_agree(entry, value, relation, verdict):
    assert judge(entry, value, RAILS, relation=relation).verdict == verdict


@pytest.mark.parametrize(
    ("value", "spread", "verdict"),
    [(0, 99, "pass"), (0, 101, "error"), (150, 101, "error"), (250, 101, "fail"), (101, 50, "fail")],
)
def test_an_uncertainty_beyond_the_tolerance_is_never_a_pass(value, spread, verdict):
    assert judge(OFFSET, reading(value * 1e-6, spread * 1e-6), RAILS).verdict == verdict


def test_a_lone_limit_of_zero_must_be_cleared_by_the_uncertainty():
    assert judge_check("x", reading(1.0, 0.1), min=0).verdict == "pass"
    assert judge_check("x", reading(0.05, 0.1), min=0).verdict == "error"


def test_a_check_takes_a_bound():
    assert judge_check("x", Beyond(2.0, ">="), min=1).verdict == "pass"
    assert judge_check("x", Beyond(2.0, ">="), min=1, max=3).verdict == "error"


def test_tolerance():
    one_sided = Entry("a", "", "", "nA", "limit", max=Level(-30))
    assert [tolerance(entry, RAILS) for entry in (OFFSET, CMRR, NOISE, one_sided)] == [100, 3, 9, 30]
    assert tolerance(SWING, RAILS, "max") == 1.5


@pytest.mark.parametrize("limits", [{}, {"min": 2, "max": 1}, {"max": math.nan}, {"min": "1"}])
def test_a_check_needs_sound_limits(limits):
    with pytest.raises(InputError, match="check 'VREF'"):
        judge_check("VREF", 1.0, **limits)


def test_a_row_without_a_value_cannot_pass():
    with pytest.raises(ValueError, match="without a value"):
        unmeasured(OFFSET, "pass", "")


@pytest.mark.parametrize(
    ("row", "text"),
    [
        (
            judge(OFFSET, reading(131.2345e-6, 1.43e-6), RAILS),
            "131.2 ± 1.4 µV, limits -100 to 100 µV, out by 31.2 µV",
        ),
        (
            judge(OFFSET, reading(100.003e-6, 1.43e-6), RAILS),
            "100.0 ± 1.4 µV, limits -100 to 100 µV, out by 0.003 µV",
        ),
        (judge(CMRR, 120, RAILS, relation=">="), "≥ 120 dB, at least 100 dB, margin 20 dB"),
        (judge(NOISE, reading(8.7654e-6, 0.0996e-6), RAILS), "8.77 ± 0.10 µV, typical 9 µV"),
        (unmeasured(OFFSET, "not_measured", "no\nchamber"), "no chamber"),
    ],
)
def test_describe(row, text):
    assert describe(row) == text


@pytest.mark.parametrize(
    ("number", "uncertainty", "text"),
    [
        (123456, 2345, "123500"),
        (-0.001, 1.0, "0.0"),
        (1.2341e-9, 2e-11, "1.234e-09"),
        (2.5e12, 3e10, "2.500e+12"),
    ],
)
def test_digits_end_at_the_uncertaintys_second(number, uncertainty, text):
    assert rounded(number, uncertainty) == text
