"""The host's own stops, which are all that a channel without firmware has."""

import math

import pytest

from pytest_formation.cycling import Sample, Step, read_recipe
from pytest_formation.cycling.recipe import REST
from pytest_formation.cycling.stops import danger, overdue

CELL = read_recipe("example").cell
CHARGE, DISCHARGE = Step("cc", 0.55, 4.2), Step("discharge", -0.55, 3.0)


@pytest.mark.parametrize(
    ("step", "sample", "reason"),
    [
        (CHARGE, Sample(4.249, 0.3, "cv", 45.0), ""),
        (CHARGE, Sample(2.0, 0.02, "trickle"), ""),
        (CHARGE, Sample(4.251, 0.55, "cc"), "overvoltage"),
        (CHARGE, Sample(math.inf, 0.55, "cc"), "overvoltage"),
        (DISCHARGE, Sample(2.69, -0.55, "cc"), "undervoltage"),
        (REST, Sample(-3.7, 0, "rest"), "reversed cell"),
        (REST, Sample(-0.01, 0, "rest"), "missing cell"),
        (CHARGE, Sample(3.7, 0.55, "cc", 45.1), "overtemperature"),
        (CHARGE, Sample(3.7, 0.55, "cc", 9.9), "undertemperature"),
        (CHARGE, Sample(3.7, 0.55, "cc", math.nan), "the thermistor is open or shorted"),
        (CHARGE, Sample(math.nan, 0.55, "cc"), "no reading"),
        (CHARGE, Sample(3.7, math.nan, "cc"), "no reading"),
        (CHARGE, Sample(3.7, 0.7, "cc"), "wrong current"),
        (CHARGE, Sample(3.7, 0.0, "cc"), "wrong current"),
        (CHARGE, Sample(4.2, -0.2, "cv"), "wrong current"),
        (REST, Sample(3.7, 0.1, "rest"), "wrong current"),
    ],
)
def test_danger(step, sample, reason):
    assert danger(sample, step, CELL).partition(":")[0] == reason


def test_a_step_that_goes_nowhere_times_out():
    assert not overdue(CHARGE, 15.9 * 3600, 0.3, CELL)
    assert overdue(CHARGE, 16.1 * 3600, 0.3, CELL).startswith("timeout")
