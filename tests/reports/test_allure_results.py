import json
import re

import pytest

from pytest_formation.reports import allure_results


@pytest.fixture
def gathered(tmp_path):
    def gather(*runs):
        allure_results.gather(runs, tmp_path / "gathered")
        return [json.loads(path.read_bytes()) for path in (tmp_path / "gathered").glob("*-result.json")]

    return gather


def test_a_retest_does_not_hide_the_failure_before_it(make_run, gathered):
    results = gathered(make_run(offset=150), make_run(), make_run())
    assert len({result["historyId"] for result in results}) == len(results) == 18
    assert [result["status"] for result in results].count("failed") == 1


def test_an_aborted_run_does_not_look_green(make_run, gathered):
    [broken] = [result for result in gathered(make_run(verdict="aborted")) if result["status"] == "broken"]
    assert broken["statusDetails"]["message"] == "Interrupted: 4 of 6 entries measured"


def test_a_row_that_a_test_reported_is_not_added_again(make_run, gathered):
    run = make_run()
    (run.folder / "allure-results").mkdir()
    stored = {
        "name": "stored",
        "status": "passed",
        "labels": [{"name": "measurement", "value": "amp.offset"}],
    }
    (run.folder / "allure-results" / "1-result.json").write_text(json.dumps(stored))
    names = [result["name"] for result in gathered(run)]
    assert "stored" in names
    assert len(names) == 6


def test_a_large_lot_keeps_its_verdicts_and_failures(make_run, gathered, monkeypatch):
    monkeypatch.setattr(allure_results, "MOST_CASES", 10)
    results = gathered(make_run(offset=150), make_run(serial="8"))
    assert sorted((result["name"], result["status"]) for result in results) == [
        ("007 · Offset voltage: G = 26", "failed"),
        ("007 · Verdict of the whole run", "failed"),
        ("8 · Verdict of the whole run", "passed"),
    ]


def test_each_outcome_falls_in_one_category(make_run, gathered, tmp_path):
    results = gathered(make_run(offset=150), make_run(offset=float("nan"), verdict="aborted"))
    categories = json.loads((tmp_path / "gathered" / "categories.json").read_bytes())
    found = [
        category["name"]
        for result in results
        for category in categories
        if result["status"] in category["matchedStatuses"]
        and re.fullmatch(category["messageRegex"], result.get("statusDetails", {}).get("message", ""))
    ]
    assert sorted(found) == ["Bench fault", "Interrupted", "Not measured", "Not measured", "Out of limit"]


def test_the_environment_lists_instruments_and_keeps_text_on_its_line(make_run, gathered, tmp_path):
    gathered(make_run(serial="µ\nData=real"))
    lines = (tmp_path / "gathered" / "environment.properties").read_text().splitlines()
    assert r"Instrument\ dmm=HP3458A;\ calibrated\ 2026-01-02" in lines
    assert r"Serial=\u00b5\u000aData\=real" in lines
