"""What allure-pytest writes once the results have been edited, from a minimal caller in a real pytest."""

import json
import os
import subprocess
import sys

import pytest

CONFTEST = """
import os, pathlib, types, pytest
from pytest_formation.plugin.allure_report import describe_case
from pytest_formation.results.info import RunInfo

PART = types.SimpleNamespace(folder=pathlib.Path(__file__).parent)

def pytest_runtest_protocol(item):
    entry = item.callspec.params.get("entry") if hasattr(item, "callspec") else None
    describe_case(item, PART, entry, RunInfo(part="amp1", simulated=True, serial=os.environ["SERIAL"]))
"""
PLAN = """
import allure, os, pytest
from pytest_formation.datasheet.entry import Entry
from pytest_formation.datasheet.level import Level
from pytest_formation.plugin.allure_report import report_case
from pytest_formation.results.judge import judge, unmeasured
from pytest_formation.results.measurement import Trace

OFFSET = Entry("amp.offset", "Amplifier", "Offset", "µV", "limit", max=Level(100), sweeps={"gain": (1, 2)})

@pytest.mark.parametrize("entry", OFFSET.cases(), ids=lambda entry: entry.case_id)
def test_offset(entry):
    row = judge(entry, float(os.environ["OFFSET"]) * entry.conditions["gain"], {})
    trace = Trace("Sweep", "x", "y", {"": ([0, 1], [0, 1])})
    report_case([row], [trace], "smu1 -> <IN>", "MEAS?" if row.verdict == "fail" else None)
    assert row.verdict == "pass"

@pytest.fixture
def idle():
    yield

@pytest.fixture(scope="module")
def talkative():
    allure.attach("1 kΩ", "load")

def test_unplugged():
    report_case([unmeasured(OFFSET, "error", "dmm did not answer")], [], "", None)
    pytest.fail("dmm did not answer")

def test_crash_after_a_good_reading():
    report_case([judge(OFFSET, 0.0, {})], [], "", None)
    raise KeyError("x")

@pytest.mark.parametrize("load", [1, 1, object()])
def test_load(load, idle, talkative):
    pass

def test_stopped():
    report_case([judge(OFFSET, 0.0, {})], [], "", None)
    raise KeyboardInterrupt
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Results by title: of a defective unit, of the same unit made good, and of another unit."""
    found = []
    for serial, offset in (("007", "60e-6"), ("007", "1e-6"), ("008", "1e-6")):
        folder = tmp_path_factory.mktemp("plan")
        (folder / "conftest.py").write_text(CONFTEST, encoding="utf-8")
        (folder / "test_plan.py").write_text(PLAN, encoding="utf-8")
        subprocess.run(
            [sys.executable, "-m", "pytest", "-p", "allure_pytest.plugin", "--alluredir=out"],
            cwd=folder,
            env={**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "SERIAL": serial, "OFFSET": offset},
            capture_output=True,
        )
        fixtures = [json.loads(path.read_bytes()) for path in (folder / "out").glob("*-container.json")]
        assert [each["befores"][0]["name"] for each in fixtures] == ["talkative"]
        results = [json.loads(path.read_bytes()) for path in (folder / "out").glob("*-result.json")]
        found.append({result["name"]: result for result in results})
    return found


def test_a_failure_reads_as_a_measurement_in_its_place_in_the_datasheet(runs):
    result = runs[0]["Offset: gain = 2"]
    labels = [(label["name"], label["value"]) for label in result["labels"]]
    assert [value for name, value in labels if "suite" in name.lower()] == [
        "AMP1 (SIMULATED)",
        "Amplifier",
        "Offset",
    ]
    assert result["status"] == "failed"
    message = "Out of limit: amp.offset-gain=2: 120 µV, at most 100 µV, out by 20 µV"
    assert result["statusDetails"]["message"] == message
    assert result["steps"][-1]["status"] == "failed"
    assert "smu1 -&gt; &lt;IN&gt;" in result["descriptionHtml"]
    assert [each["name"] for each in result["attachments"]] == ["Sweep", "Instrument transcript"]


def test_only_a_finished_good_case_passes(runs):
    statuses = {name: result["status"] for name, result in runs[0].items() if not name.startswith("Load")}
    assert statuses == {
        "Offset: gain = 1": "passed",
        "Offset: gain = 2": "failed",
        "Unplugged": "broken",
        "Crash after a good reading": "broken",
        "Stopped": "broken",
    }
    assert runs[0]["Stopped"]["statusDetails"]["message"].startswith("Interrupted")


def test_history_follows_the_case_and_the_unit_but_not_the_value_or_the_folder(runs):
    first, again, other = ({result["historyId"] for result in run.values()} for run in runs)
    assert len(first) == 8
    assert first == again
    assert not first & other
