"""A unit passes only on evidence for every case that was due, and a part fails only by its own doing."""

import json
import re
import signal

import pytest

GOOD = 'def test_good(dut, check):\n    check("supply", dut.rail_current("VCC"), max=3, unit="mA")\n'
DROPPING = {
    "drops a test": "def pytest_collection_modifyitems(items):\n    del items[1]",
    "deselects a test": """
        def pytest_collection_modifyitems(config, items):
            config.hook.pytest_deselected(items=[items.pop()])
        """,
    "hides a test from collection": """
        def pytest_pycollect_makeitem(name):
            return [] if name == "test_swing" else None
        """,
    "runs no test": "def pytest_runtestloop():\n    return True",
    "passes over a test": "def pytest_runtest_protocol(item):\n    return 'swing' in item.name or None",
    "never calls a test": """
        def pytest_pyfunc_call(pyfuncitem):
            return "swing" in pyfuncitem.name or None
        """,
    "forgives": """
        import pytest
        @pytest.hookimpl(wrapper=True, tryfirst=True)
        def pytest_sessionfinish(session):
            yield
            session.exitstatus = 0
        def pytest_collection_modifyitems(items):
            items.pop()
        """,
    "objects at the end": "def pytest_sessionfinish(session):\n    session.exitstatus = 7",
}


def test_a_good_unit_passes_everywhere_and_a_bad_one_fails_everywhere(project):
    good = project.pytest()
    assert (good.agreed(), good.head["partial"], len(good.allure())) == ("pass", "", 6)
    assert project.pytest("--sim-set=amp.offset=900").agreed() == "fail"


def test_setting_up_measures_nothing(project):
    run = project.pytest("--setup-only", "--sim-set=amp.offset=900")
    assert run.agreed() == "error"
    assert run.verdicts == ["not_measured"] * 6
    assert "passed" not in {result["status"] for result in run.allure()}


def test_a_bench_that_can_measure_no_entry_gives_an_error(project):
    models = ["keithley_2400", "keysight_34465a", "rigol_dp832", "rigol_ds1000z", "keysight_33500b"]
    project.formation("station", "init", *(f"--instrument={model}" for model in models))
    run = project.pytest("--simulate", dut="ad8450")
    assert run.agreed() == "error"
    assert "0 of 200 entries measured" in run.output and "none of the entries" in run.output


def test_a_bench_that_lacks_some_instruments_gives_a_partial_pass(project):
    project.formation("station", "init")
    text = (project.home / "station.toml").read_text("utf-8")
    project.write("station.toml", re.sub(r"\[instruments\.scope\][^\[]*", "", text))
    run = project.pytest("--simulate")
    assert (run.agreed(), run.verdicts.count("not_measured")) == ("pass", 1)
    assert "5 of 6 entries measured" in run.output and "cannot measure 1 of the cases" in run.head["partial"]
    assert project.pytest("--simulate", "--dut-spec=amp.gain_bandwidth").agreed() == "error"


@pytest.mark.parametrize(
    "narrowing",
    ["-koffset", "--dut-spec=amp.offset", "myamp/test_amp.py::test_offset", "-mnot spec or chosen"],
)
def test_a_narrowed_run_passes_as_partial_but_not_in_production(project, narrowing):
    project.write(
        "conftest.py",
        """
        def pytest_collection_modifyitems(config, items):
            config.addinivalue_line("markers", "chosen")
            items[0].add_marker("chosen")
        """,
    )
    run = project.pytest(narrowing)
    assert (run.agreed(), run.verdicts) == ("pass", ["pass"])
    assert "narrowed" in run.head["partial"]
    assert "are partial" in project.formation("analyze", str(run.folder / "run.stdf")).output
    project.formation("report", str(run.folder), "--no-allure")
    assert "PARTIAL: the run was narrowed" in (project.home / "report/datasheet.html").read_text("utf-8")
    assert project.pytest(narrowing, "--dut-plan=production").agreed() == "error"


def test_a_path_that_holds_the_whole_plan_is_not_partial(project):
    run = project.pytest("myamp")
    assert (run.agreed(), run.head["partial"]) == ("pass", "")


def test_selecting_nothing_is_an_error(project):
    assert project.pytest("-k", "no_such_test").agreed() == "error"


@pytest.mark.parametrize("cache", ["--lf", "--sw"])
def test_what_another_unit_failed_passes_no_unit(project, cache):
    project.pytest(cache, "--dut-serial=A", "--sim-set=amp.swing=5")
    run = project.pytest(cache, "--dut-serial=B", "--sim-set=amp.cmrr=50")
    assert run.agreed() == "error"
    assert "cache or a plugin dropped" in run.notes("not_measured")


def test_the_cache_cannot_hide_a_whole_file_of_checks(project):
    project.write("own/test_a.py", GOOD)
    project.write("own/test_b.py", "import os\n" + GOOD + "    assert os.path.exists('mended')\n")
    project.pytest("own")
    project.write("mended", "")
    assert project.pytest("own", "--lf").agreed() == "error"


@pytest.mark.parametrize("plugin", DROPPING)
def test_a_plugin_that_interferes_passes_no_unit(project, plugin):
    project.write("conftest.py", DROPPING[plugin])
    assert project.pytest().agreed() == "error"


def test_a_test_of_checks_that_is_never_called_is_missed(project):
    project.write("conftest.py", DROPPING["never calls a test"])
    run = project.test(GOOD + GOOD.replace("test_good", "test_swing"))
    assert (run.agreed(), run.verdicts) == ("error", ["pass", "not_measured"])


@pytest.mark.parametrize(
    ("text", "verdict", "row", "note"),
    [
        (
            '@pytest.mark.skip(reason="probe is away")\ndef test_it(check): pass',
            "error",
            "not_measured",
            "away",
        ),
        ("def test_it(): pytest.xfail('later')", "error", "not_measured", "later"),
        ("pytest.importorskip('no_such_module')", "error", "not_measured", "no_such_module"),
        ("def test_it(:", "error", "not_measured", "SyntaxError"),
        (
            "import numpy\ndef test_it(check): check('c', numpy.complex128(2+40j), max=3)",
            "error",
            "error",
            "real",
        ),
        ("def test_it(check): check('c', 2+40j, max=3)", "error", "error", "real"),
        ("def test_it(no_such_fixture): pass", "error", "error", "Fixture"),
        ("def test_it(): raise SystemExit(0)", "error", "error", "SystemExit"),
        ("@pytest.mark.xfail(strict=True)\ndef test_it(): pass", "error", "error", "XPASS"),
        ("@pytest.mark.xfail\ndef test_it(check): check('c', 9, max=3)", "fail", "fail", ""),
        ("@pytest.mark.xfail\ndef test_it(): assert 9 < 3", "fail", "fail", "assert 9 < 3"),
        ("def test_it(check): check('c', 9, max=3); pytest.skip('no')", "fail", "fail", ""),
        ("def test_it(): pytest.fail('it oscillates')", "fail", "fail", "it oscillates"),
        ("def test_it():\n with pytest.raises(OSError): pass", "fail", "fail", "DID NOT RAISE"),
        (
            "@pytest.fixture(scope='module')\ndef meter(dmm): return dmm\ndef test_it(meter): pass",
            *("error", "error", "ScopeMismatch"),
        ),
        (
            "@pytest.fixture\ndef after(check):\n yield\n check('c', 9, max=3)\ndef test_it(after): pass",
            *("fail", "fail", ""),
        ),
        (
            "@pytest.fixture(scope='session')\ndef rig():\n yield\n 1 / 0\ndef test_it(rig): pass",
            *("error", "error", "ZeroDivisionError"),
        ),
        (
            "from pytest_formation import Trace\n"
            "def test_it(dut): dut.traces.append(Trace('t', 'x', 'y', {'': ([1, 2], [1])}))",
            *("error", "error", "unequal"),
        ),
    ],
)
def test_how_a_test_ends_decides_its_row(project, text, verdict, row, note):
    run = project.test(f"{GOOD}{text}\n")
    assert run.agreed() == verdict
    assert row in run.verdicts and note in run.notes(row)
    assert ("Out of limit" in run.output) == (verdict == "fail")


def test_a_test_must_measure_something_to_be_evidence(project):
    empty = project.test("def test_it(dut): pass")
    assert (empty.agreed(), empty.notes("not_measured")) == ("error", "no test measured anything")
    asserting = project.test("def test_it(dut): assert dut.rail_current('VCC').nominal_value < 3e-3")
    assert (asserting.agreed(), asserting.verdicts) == ("pass", ["pass"])
    table = project.write("joined.csv", (asserting.folder / "measurements.csv").read_text("utf-8"))
    assert project.formation("analyze", table).status == 0


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_entry_counts_only_with_all_of_its_cases(project, name):
    project.write(
        "conftest.py",
        f"""
        import itertools, signal
        tests = itertools.count()
        def pytest_runtest_setup():
            if next(tests) == 30:
                signal.raise_signal(signal.{name})
        """,
    )
    run = project.pytest(dut="adp3810-4.2")
    ledger = map(json.loads, (run.folder / "ledger.jsonl").read_text().splitlines())
    hot_too = {case["spec"] for case in ledger if "temperature=85" in case["key"]}
    assert {row["temperature_c"] for row in run.rows if row["value"]} == {"25", "-40"}
    project.formation("report", "results", "--no-allure")
    page = (project.home / "report/datasheet.html").read_text("utf-8")
    (measured,) = re.findall(r"(\d+) of 24 entries measured", page)
    assert len(hot_too) > 20 and int(measured) <= 24 - len(hot_too)
    if name == "SIGINT":
        assert run.agreed() == "aborted" and f"{measured} of 24 entries measured" in run.output
    else:
        assert (run.status, run.verdict, run.junit.get("errors")) == (-signal.SIGKILL, "aborted", "1")
        assert "broken" in {result["status"] for result in run.allure()}


def test_one_case_of_an_entry_is_not_the_entry(project):
    run = project.pytest("--dut-spec=pgia.offset", "-k", "split and discharge", dut="ad8450")
    assert (run.agreed(), len(run.rows)) == ("pass", 1)
    assert "0 of 200 entries measured" in run.output and "1 partial" in run.output


def test_leaving_with_status_0_is_an_abort(project):
    run = project.test(GOOD + "def test_it(): pytest.exit('enough', returncode=0)")
    assert (run.agreed(), run.status) == ("aborted", 2)


@pytest.mark.parametrize("folder", ["results", ".", "elsewhere"])
def test_allure_may_not_erase_runs(project, folder):
    project.pytest(f"--dut-results={'elsewhere' if folder == 'elsewhere' else 'results'}")
    run = project.pytest(f"--alluredir={folder}", "--clean-alluredir")
    assert run.status == 4 and "would erase the runs" in run.output
    assert len(list(project.home.rglob("run.json"))) == 1
    assert project.pytest("--alluredir=allure", "--clean-alluredir").status == 0


def test_a_dead_site_shows_in_junit_allure_and_the_status(project):
    project.write(
        "conftest.py",
        """
        import os
        def pytest_runtest_call(item):
            if "swing" in item.name and os.environ["PYTEST_XDIST_WORKER"] == "gw1":
                os._exit(9)
        """,
    )
    run = project.pytest("--dut-plan=production", "--dut-site=A", "--dut-site=B", "--alluredir=allure")
    tests = [(test.get("name"), test.find("error") is not None) for test in run.junit.iter("testcase")]
    assert run.status == 1 and len(dict(tests)) == len(tests) == 6
    assert [name for name, is_error in tests if is_error] == ["site 2: B"]
    assert "broken" in {result["status"] for result in run.allure(project.home / "allure")}


def test_a_bench_that_does_not_open_leaves_no_green_junit(project):
    project.pytest()
    project.write("station.toml", '[instruments.dmm]\nmodel = "keysight_34465a"\naddress = "/no/such/port"')
    run = project.pytest()
    assert (run.status, len(run.folders), run.junit.get("tests")) == (1, 1, run.junit.get("errors"))
    assert "cannot connect" in run.junit.find("testcase/error").get("message")
