"""Beside the plugins that users already have."""

import pytest

FLAKY = """
tries = iter(range(9))
def test_flaky(dut, check):
    check("supply", dut.rail_current("VCC"), max=3, unit="mA")
    if next(tries) == 0:
        {first}
    check("level", 1, max=3)
"""
SHARED = """
@pytest.mark.spec("supply.current")
def test_supply(dut, shared, record):
    record(shared(dut.rail_current, "VCC"))
"""


def test_a_failed_subtest_is_a_fail_row(project):
    run = project.test(
        """
        def test_levels(subtests, check):
            check("output", 1, max=3)
            for level in (9, 1):
                with subtests.test(level=level):
                    assert level < 3
        """
    )
    assert (run.agreed(), run.verdicts, run.notes("fail")) == ("fail", ["pass", "fail"], "assert 9 < 3")


def test_an_entry_may_be_recorded_after_its_subtests(project):
    text = SHARED.replace("record):", "record, subtests):\n    with subtests.test():\n        pass")
    assert project.test(text).agreed() == "pass"


@pytest.mark.parametrize(
    "body",
    [
        "pytest_check.less(9, 3)",
        "check.less(9, 3)",
        "with check:\n                assert 9 < 3",
    ],
)
def test_a_failure_of_pytest_check_is_a_fail_row(project, body):
    run = project.test(
        f"""
        import pytest_check
        def test_it(check):
            {body}
            check("output", 1, max=3)
        """
    )
    assert (run.agreed(), run.verdicts) == ("fail", ["fail", "pass"]) and "9 < 3" in run.notes("fail")


@pytest.mark.parametrize(
    ("body", "option", "verdict"),
    [
        ("check.less(9, 3); dut.smu(9)", "-q", "fail"),
        ("check.less(9, 3)", "--check-max-report=0", "fail"),
        ("check.less(9, 3); pytest.xfail('known')", "-q", "fail"),
        ("with check: dut.smu(1).force_current(1e-6, compliance=-3)", "-q", "error"),
        ("with check: time.sleep(30)", "--timeout=2", "error"),
        ("with check: raise KeyboardInterrupt", "-q", "aborted"),
        ("with check.raises(ValueError): open('absent')", "-q", "error"),
        ("return dut.rail_current('VCC').nominal_value < 1e-3", "-q", "error"),
        ("dut.volts('OUT'); (t := threading.Thread(target=lambda: 1 / 0)).start(); t.join()", "-q", "error"),
    ],
)
def test_what_a_plugin_or_a_warning_would_swallow_still_counts(project, body, option, verdict):
    project.write(
        "myamp/test_more.py", f"import pytest, threading, time\ndef test_it(dut, check):\n    {body}\n"
    )
    assert project.pytest(option).agreed() == verdict


def test_a_failure_of_pytest_check_outlives_a_kill(project):
    body = "if not os.path.exists('again'): check.less(9, 3); os._exit(9)"
    project.write("myamp/test_more.py", f"import os\ndef test_it(check):\n    {body}\n")
    folder = project.pytest().folder
    project.write("again", "")
    assert project.pytest(f"--dut-resume={folder}").agreed() == "fail"


@pytest.mark.parametrize("path", ["myamp/test_amp.py", "myamp --ignore=myamp/test_more.py"])
def test_a_path_cannot_hide_a_check_of_the_plan(project, path):
    project.write("myamp/test_more.py", "def test_it(check):\n    check('idle', 9, max=3)\n")
    assert project.pytest("--dut-plan=production", *path.split()).agreed() == "error"
    run = project.pytest(*path.split())
    assert run.agreed() == "pass" and run.head["partial"]


def test_a_fixture_that_fails_before_the_part_is_powered_does_not_blame_it(project):
    project.write(
        "conftest.py", "import pytest\n@pytest.fixture(scope='session', autouse=True)\ndef cal(): assert 0"
    )
    assert project.pytest().agreed() == "error"


def test_the_checksum_covers_the_modules_of_a_named_package(project):
    project.write("own/__init__.py", "")
    project.write(
        "own/test_it.py", "from .limits import MOST\ndef test_it(check): check('idle', 2, max=MOST)"
    )
    checksums = set()
    for most in (3, 4):
        project.write("own/limits.py", f"MOST = {most}")
        checksums.add(project.pytest("own").head["checksum"])
    assert len(checksums) == 2


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("self.assertLess(self.dut.rail_current('VCC').nominal_value, 3e-3)", "pass"),
        ("self.assertLess(self.dut.rail_current('VCC').nominal_value, 1e-3)", "fail"),
        ("with self.subTest(): self.assertLess(9, 3)", "fail"),
        ("raise OSError('jammed')", "error"),
        ("self.skipTest('later')", "error"),
        ("self.dut.force('INP', 99)", "error"),
    ],
)
def test_a_unittest_class_is_judged_like_any_test(project, body, verdict):
    run = project.test(
        f"""
        import unittest
        class TestPart(unittest.TestCase):
            @pytest.fixture(autouse=True)
            def part(self, dut):
                self.dut = dut
            def test_it(self):
                {body}
        """
    )
    assert run.agreed() == verdict


def test_a_unittest_class_that_names_an_entry_is_not_dropped_in_silence(project):
    run = project.test(
        SHARED + "import unittest\nclass TestPart(unittest.TestCase):\n"
        "    @pytest.mark.spec('amp.offset')\n    def test_it(self): pass"
    )
    assert run.agreed() == "error" and "unittest class" in run.notes("error")


@pytest.mark.parametrize("where", ["setup", "call", "teardown"])
def test_a_timeout_is_not_the_parts_fault_and_the_next_test_starts_afresh(project, where):
    run = project.test(
        f"""
        import time
        def hang(phase):
            time.sleep(60 * (phase == "{where}"))
        @pytest.fixture
        def rig(dut):
            dut.force("INP", 1.0)
            hang("setup")
            yield
            hang("teardown")
        @pytest.mark.timeout(1)
        def test_slow(rig):
            hang("call")
        def test_next(dut, check):
            assert dut.bench.power.levels is None
            check("supply", dut.rail_current("VCC"), max=3, unit="mA")
        """
    )
    assert (run.agreed(), run.verdicts) == ("error", ["error", "pass"])
    assert "Timeout" in run.notes("error") and "Out of limit" not in run.output


@pytest.mark.parametrize("workers", ["-n0", "-n1"])
def test_a_rerun_replaces_a_try_that_ended_in_an_error(project, workers):
    run = project.test(FLAKY.format(first="raise OSError('glitch')"), "--reruns=2", workers)
    assert (run.agreed(), [row["spec"] for row in run.rows]) == ("pass", ["supply", "level"])
    assert len(run.allure()) == len(run.junit.findall("testcase")) == 1
    assert len(list(run.folder.glob("transcripts/*"))) == 1


@pytest.mark.parametrize("first", ["check('level', 9, max=3); return", "assert 9 < 3"])
def test_a_rerun_cannot_undo_a_failure(project, first):
    run = project.test(FLAKY.format(first=first), "--reruns=2")
    assert (run.agreed(), run.verdicts.count("fail")) == ("fail", 1)


def test_a_rerun_in_production_does_not_stop_the_plan(project):
    project.edit(
        "myamp/test_amp.py", "def test_offset(amp, record):", "def test_offset(amp, record, n=[1, 0]):"
    )
    project.edit(
        "myamp/test_amp.py", "    record(amplifier.offset", "    1 / n.pop()\n    record(amplifier.offset"
    )
    run = project.pytest("--dut-plan=production", "--reruns=1")
    assert (run.agreed(), run.head["bin"]["hard"]) == ("pass", 1) and "1 rerun" in run.output


def test_each_repetition_takes_its_own_reading(project):
    run = project.test(SHARED, "--count=3")
    assert run.agreed() == "pass"
    assert len({row["value"] for row in run.rows}) == len(run.rows) == len(run.allure()) == 3


def test_each_repetition_of_a_drift_gives_a_result(project):
    run = project.pytest("--dut-spec=reference.drift", "--count=2", "-k", "split", dut="ad8450")
    assert run.agreed() == "pass" and len({row["value"] for row in run.rows}) == len(run.rows) == 2


def test_shuffling_changes_neither_the_order_nor_a_value(project):
    options = ("-p", "no:randomly"), ("-p", "randomly", "--randomly-seed=1"), ("--randomly-seed=2",)
    rows = [[(row["case"], row["value"]) for row in project.pytest(*each).rows] for each in options]
    assert rows[0] == rows[1] == rows[2]


def test_no_plugin_can_put_a_hot_case_before_a_room_one(project):
    project.write("conftest.py", "def pytest_collection_modifyitems(items):\n    items.reverse()")
    run = project.pytest("--dut-spec=opamp.*_temperature", dut="ad8450")
    visits = [row["temperature_c"] for row in run.rows]
    assert visits == sorted(visits, key=["25", "-40", "85"].index) and len(set(visits)) > 1
