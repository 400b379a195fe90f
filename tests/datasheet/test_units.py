import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_formation.datasheet.level import Level
from pytest_formation.datasheet.units import parse_level, parse_quantity, scale
from pytest_formation.errors import InputError

UNITS = {
    1: "V|A|Ω|Ω|Ohms|F|Hz|s|W|H|S|dB|°C|ºC|degC|degrees|Degrees|°|cycles|V/V|V/°C",
    1e-2: "%|%/V",
    1e-3: "mV|mV/V|mA/V|ppm/mA|mS|msec|mΩ|mVpp",
    1e-6: "µV|μV|uV|ppm|ppm/V|ppm/°C|µV/°C|µV/V/°C|µV p-p|uV rms|µH",
    1e-9: "nV/√Hz|nV/rtHz|nV/sqrt(Hz)|ns",
    1e-12: "pF|pA p-p|pA/°C",
    1e-15: "fA/√Hz",
    1e3: "kΩ|k Ω|kohm|KHz|V/ms",
    1e6: "V/µs|V/ μs|MHz|MΩ",
    1e9: "GΩ",
}


@pytest.mark.parametrize("factor", UNITS)
def test_scale(factor):
    units = UNITS[factor].split("|")
    assert {unit: scale(unit) for unit in units} == dict.fromkeys(units, factor)


@pytest.mark.parametrize(
    ("unit", "hint"),
    [("mv", "'mV'"), ("khz", "'kHz'"), ("uV/C", "'µV/°C'"), ("db", "'dB'"), ("k?", "UTF-8"), ("", "mean")],
)
def test_unknown_unit_names_the_nearest(unit, hint):
    with pytest.raises(InputError, match=f"unknown unit.*{hint}"):
        scale(unit)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("100 Hz", 100),
        ("2 kΩ", 2000),
        ("200µA", 200e-6),
        ("−40", -40),
        ("±10 V", 10),
        ("4,7k", 4700),
        ("3 ppm", 3e-6),
        ("charge", None),
        ("0.1 Hz to 10 Hz", None),
        ("1,2,3", None),
    ],
)
def test_quantity(text, value):
    assert parse_quantity(text) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("AVEE + 1.5", -3.5),
        ("AVEE − 0,6", -5.6),
        ("AVCC-AVEE", 30),
        ("0.9 * AVCC", 22.5),
        ("AVCC/2 + 100 mV", 12.6),
        ("-AVEE × HALF", 2.5),
        ("210k", 210e3),
        ("-1e-3", -1e-3),
    ],
)
def test_level(text, value):
    assert parse_level(text, constants={"HALF": 0.5}).at({"AVCC": 25, "AVEE": -5}) == value


@pytest.mark.parametrize(
    "text", ["", "AVCC +", "* 2", "AVCC AVEE", "AVCC * AVEE", "1 / AVCC", "1 / 0", "2 AVCC", "5 mA", "(1)"]
)
def test_what_is_no_level_is_refused(text):
    with pytest.raises(InputError):
        parse_level(text)


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(-(10**9), 10**9), st.integers(-(10**6), 10**6).filter(bool), st.integers(-12, 6))
def test_a_level_reads_back_from_its_text(offset, factor, power):
    level = Level(float(f"{offset}e{power}"), (("VCC", factor / 1000),))
    assert parse_level(str(level)) == level
