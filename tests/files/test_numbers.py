import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_formation.errors import InputError
from pytest_formation.files import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−40", -40),
        ("– 0.5", -0.5),
        ("+85", 85),
        ("±0.1", 0.1),
        ("+/-3", 3),
        (".5", 0.5),
        ("1,5", 1.5),
        ("0,125", 0.125),
        ("1,2340", 1.234),
        ("1.234", 1.234),
        ("1,234E−3", 1.234e-3),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
    ],
)
def test_spellings(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", ".", "-", "nan", "inf", "1e999", "1_000", "1 2", "1,2,3", "1.2.3", "26, 66", "1,23.4", "5V"]
)
def test_what_is_no_finite_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


def test_thousands_or_decimals_is_never_guessed():
    assert parse_number("1,234", decimal=",") == 1.234
    assert parse_number("1,234", decimal=".") == 1234
    for text, decimal in [("1,234", None), ("1.234", ",")]:
        with pytest.raises(InputError, match="ambiguous; write 1234"):
            parse_number(text, decimal)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_reads_back_with_either_mark(value):
    assert parse_number(repr(value)) == value
    assert parse_number(repr(value).replace(".", ","), decimal=",") == value
