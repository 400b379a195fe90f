"""What a run's Allure results say."""

import json

PLAN = """
import allure, pytest

@pytest.mark.spec("reference.error")
def test_error(dut, record):
    from pytest_formation import Trace
    dut.traces.append(Trace("Sweep", "x", "y", {"": ([0, 1], [0, 1])}))
    record(dut.volts("VREF") / 2.5 - 1)

@pytest.fixture
def idle():
    yield

@pytest.fixture(scope="module")
def talkative():
    allure.attach("1 kΩ", "load")

def test_crash_after_a_good_reading(check):
    check("level", 1, max=3)
    raise KeyError("x")

@pytest.mark.parametrize("load", [1, 1, object()])
def test_load(load, idle, talkative):
    pass
"""


def results_of(run, kind="result"):
    return [json.loads(path.read_bytes()) for path in run.folder.glob(f"allure-results/*-{kind}.json")]


def test_a_failure_reads_as_a_measurement_in_its_place_in_the_datasheet(user_pytest, tmp_path):
    (tmp_path / "test_plan.py").write_text(PLAN, encoding="utf-8")
    run = user_pytest("--dut=ad8450", "test_plan.py", "--sim-set=reference.error=2")
    failed = [result for result in results_of(run) if result["status"] == "failed"]
    assert len(failed) == 2
    suites = [label["value"] for label in failed[0]["labels"] if "suite" in label["name"].lower()]
    row = next(row for row in run.rows if row["spec"] == "reference.error")
    assert suites == ["AD8450 (SIMULATED)", row["section"], row["parameter"]]
    assert failed[0]["statusDetails"]["message"].startswith("Out of limit: reference.error-supply=")
    assert failed[0]["steps"][-1]["status"] == "failed"
    assert "dmm1 to VREF" in failed[0]["descriptionHtml"]
    assert [each["name"] for each in failed[0]["attachments"]] == ["Sweep", "Instrument transcript"]
    statuses = {result["name"]: result["status"] for result in results_of(run)}
    assert statuses["Crash after a good reading"] == "broken"
    assert [each["befores"][0]["name"] for each in results_of(run, "container")] == ["talkative"]


def test_history_follows_the_case_and_the_unit_but_not_the_value(user_pytest, tmp_path):
    (tmp_path / "test_plan.py").write_text(PLAN, encoding="utf-8")
    first, again, other = (
        {
            result["historyId"]
            for result in results_of(
                user_pytest("--dut=ad8450", "test_plan.py", "-k", "error or load", *more)
            )
        }
        for more in (
            ["--dut-serial=7"],
            ["--dut-serial=7", "--sim-set=reference.error=2"],
            ["--dut-serial=8"],
        )
    )
    assert len(first) == 5
    assert first == again
    assert not first & other
