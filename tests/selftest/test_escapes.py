"""The selftest must itself be able to fail."""

import shutil

import pytest

from pytest_formation.parts import find_part

MEASURES = 'shared(regulation.voltage, dut, "VREF") / dut.part.entry("reference.voltage").expected - 1'


@pytest.fixture
def plan(tmp_path):
    shutil.copytree(
        find_part("ad8450").folder, tmp_path / "mine", ignore=shutil.ignore_patterns("__pycache__")
    )
    path = tmp_path / "mine" / "test_reference.py"
    assert MEASURES in path.read_text(encoding="utf-8")
    return lambda new: path.write_text(
        path.read_text(encoding="utf-8").replace(MEASURES, new), encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("measurement", "escape"),
    [
        ("0.0", "outside min"),
        (f"({MEASURES}) * 1.02", "does not follow"),
        (f"({MEASURES}) * 1.2", "inside m"),
    ],
    ids=["returns a constant", "is 2% off", "is 20% off"],
)
def test_a_wrong_plan_escapes(user_formation, plan, measurement, escape):
    plan(measurement)
    run = user_formation("selftest", "./mine", "--spec=reference.error")
    assert run.status == 1
    assert "ESCAPED reference.error" in run.output and escape in run.output
    assert "0 caught" in run.output


def test_an_entry_that_the_model_ignores_is_not_counted_as_caught(user_formation, plan, tmp_path):
    with (tmp_path / "mine" / "table.csv").open("a", encoding="utf-8") as table:
        table.write("reference.again,Voltage reference,Again,,,,1,%,limit,,,\n")
    test = (
        "import pytest\n@pytest.mark.spec('reference.again')\ndef test_again(dut, record):\n    record(0.0)\n"
    )
    (tmp_path / "mine" / "test_again.py").write_text(test, encoding="utf-8")
    run = user_formation("selftest", "./mine", "--spec=reference.again")
    assert "UNRESOLVABLE reference.again" in run.output and "cannot be set" in run.output
    assert "0 caught" in run.output
